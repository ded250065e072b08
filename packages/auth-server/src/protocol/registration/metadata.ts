import { Refusal, refuseField } from '@grantwell/shared/errors';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import type { Client } from '../../domain/clients/find.ts';
import type { Metadata } from '../../domain/clients/self-registered.ts';
import { applicationType } from '../../domain/clients/settings.ts';
import { settable, THIRD_PARTY_GRANTS } from '../../domain/clients/third-party.ts';
import { isObject, mapValues } from '../../domain/fields/changes.ts';
import type { Outbound } from '../../platform/outbound/request.ts';

/** Any other field is ignored (RFC 7591 §2), our own settings too. */
const request = z.object({
  ...settable.shape,
  grant_types: z.array(z.string()).default(['authorization_code']),
  response_types: z.array(z.string()).optional(),
  scope: z.string('must be one string of scopes, separated by spaces').optional(),
  client_id: z.string().optional(),
  client_secret: z.string().optional(),
});

/** RFC 7592 §2.2: what is left out is taken away. */
const CLEARED = mapValues(settable.shape, (field) => (field.safeParse(null).success ? null : undefined));

const withoutBlanks = (fields: object): Record<string, unknown> =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? '') !== ''));

/** Grants that are not for third parties are dropped, as §3.2.1 allows, so long as one that gives tokens is left. */
export function readMetadata(
  outbound: Outbound,
  body: unknown,
): {
  metadata: Metadata;
  id?: string | undefined;
  secret?: string | undefined;
} {
  if (!isObject(body)) throw new Refusal(400, 'The body must be a JSON object.');
  const { grant_types, response_types, client_id, client_secret, ...rest } = parseInput(request, withoutBlanks(body));
  for (const name of ['jwks_uri', 'backchannel_logout_uri'] as const) {
    if (rest[name] && outbound.isPlainlyClosed(rest[name])) throw refuseField(name, 'must be on a public address');
  }
  const grants = THIRD_PARTY_GRANTS.filter((grant) => grant_types.includes(grant));
  if (grants.every((grant) => grant === 'refresh_token')) {
    const usable = THIRD_PARTY_GRANTS.filter((grant) => grant !== 'refresh_token');
    throw refuseField('grant_types', `must include ${usable.join(' or ')}`);
  }
  if (grants.includes('authorization_code') && response_types && !response_types.includes('code')) {
    throw refuseField('response_types', 'must include code for the authorization_code grant');
  }
  return { metadata: { ...CLEARED, ...rest, grant_types: grants } as Metadata, id: client_id, secret: client_secret };
}

/** A client's metadata with every null left out, because strict clients refuse an answer that has one. */
export function describeMetadata({ settings }: Client): Record<string, unknown> {
  const chosen = Object.entries(settings).filter(([name]) => name in settable.shape);
  return {
    ...withoutBlanks(Object.fromEntries(chosen)),
    application_type: applicationType(settings),
    grant_types: settings.grant_types,
    response_types: settings.grant_types.includes('authorization_code') ? ['code'] : [],
    scope: settings.scope,
  };
}

/** RFC 7591 §3.2.2. */
export function asRegistrationError(error: unknown): unknown {
  if (!(error instanceof Refusal) || error.status !== 400 || error.code) return error;
  const aboutRedirect = error.fields.some(({ field }) => field.startsWith('redirect_uris'));
  return new Refusal(400, error.message, { code: aboutRedirect ? 'invalid_redirect_uri' : 'invalid_client_metadata' });
}
