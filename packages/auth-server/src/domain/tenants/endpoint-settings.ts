import { isIP } from 'node:net';
import { z } from 'zod';
import { eventPattern } from '../../platform/events/types.ts';
import { HOOK_NAMES } from '../../platform/hooks/contract.ts';
import { hostOf, isPrivateAddress } from '../../platform/outbound/private-addresses.ts';
import { setOf, slug } from '../fields/schemas.ts';

function isEndpointUrl(text: string): boolean {
  const url = /^[!-~]{1,2000}$/.test(text) && !text.includes('#') ? URL.parse(text) : null;
  if (!url || url.username || url.password) return false;
  // Where a name leads is checked at each connection.
  return (
    url.protocol === 'https:' || (url.protocol === 'http:' && (!isIP(hostOf(url)) || isPrivateAddress(hostOf(url))))
  );
}

const endpointUrl = z
  .string()
  .refine(isEndpointUrl, 'must be an https URL (or http on a private network) with no user or fragment');

export const USUAL_HOOK_TIMEOUT = 2;

const TIMEOUT = 'must be from 0.1 to 10 seconds';

/** A tenant's hooks over HTTP, without their secret. */
export const hookSettings = z.strictObject({
  url: endpointUrl,
  names: setOf(z.enum(HOOK_NAMES)).min(1, 'must name a hook'),
  timeout: z.number(TIMEOUT).min(0.1, TIMEOUT).max(10, TIMEOUT).optional(),
});

/** One webhook, without its secret. */
export const webhookSettings = z.strictObject({
  id: slug,
  url: endpointUrl,
  events: setOf(eventPattern).min(1, 'must name an event'),
});

export const HOOKS_ENDPOINT = 'hooks';

export const webhookEndpoint = (id: string): string => `webhook ${id}`;
