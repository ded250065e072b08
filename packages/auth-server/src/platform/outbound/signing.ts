import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { epochSeconds, now } from '../time/clock.ts';

const PREFIX = 'whsec_';

/** Standard Webhooks asks for 24 to 64 random bytes. */
export const signingSecret = z.string().refine((text) => {
  const key = Buffer.from(text.slice(PREFIX.length), 'base64');
  return text === PREFIX + key.toString('base64') && key.length >= 24 && key.length <= 64;
}, `must be ${PREFIX} and then 24 to 64 random bytes in base64. To make one: echo ${PREFIX}$(openssl rand -base64 32)`);

export const newSigningSecret = (): string => PREFIX + randomBytes(32).toString('base64');

let library: Promise<typeof import('standardwebhooks')> | undefined;

/** The headers of a JSON message, after Standard Webhooks. It is signed with each secret, so any of them verifies it. */
export async function signedHeaders(secrets: string[], id: string, body: string): Promise<Record<string, string>> {
  library ??= import('standardwebhooks');
  const { Webhook } = await library;
  const sentAt = now();
  return {
    'content-type': 'application/json',
    'user-agent': 'Grantwell',
    'webhook-id': id,
    'webhook-timestamp': String(epochSeconds(sentAt)),
    'webhook-signature': secrets.map((secret) => new Webhook(secret).sign(id, sentAt, body)).join(' '),
  };
}
