import { z } from 'zod';
import type { Digest, ParsedHash } from '../../../domain/passwords/legacy/legacy-hash.ts';
import { damaged, withinLimits } from '../../../domain/passwords/legacy/limits.ts';
import { tryJson } from '../files/json.ts';
import { clearText } from './aspnet.ts';

const fields = z.object({
  value: z.string(),
  salt: z.string(),
  algorithm: z.string(),
  hashIterations: z.number(),
  additionalParameters: z.unknown().optional(),
});

/** Keycloak writes each parameter as a list of one string. */
const count = z.tuple([z.string()]).transform(([text]) => Number(text));

const argon2Parameters = z.object({
  type: z.tuple([z.enum(['d', 'i', 'id'])]),
  version: z.tuple([z.enum(['1.0', '1.3'])]),
  memory: count,
  parallelism: count,
});

const DIGESTS = new Map<string, Digest>([
  ['pbkdf2', 'sha1'],
  ['pbkdf2-sha256', 'sha256'],
  ['pbkdf2-sha512', 'sha512'],
]);

/** One entry of a user's `credentials` in a realm export, or its JSON text. */
export function parseKeycloakCredential(credential: unknown): ParsedHash {
  const entry: Record<string, unknown> = Object(tryJson(credential) ?? credential);
  if (entry.type !== 'password') return { unusable: 'the Keycloak credential is not a password' };
  const { secretData, credentialData, hashedSaltedValue } = entry;
  const flat = { ...entry, value: hashedSaltedValue };
  const nested = { ...Object(tryJson(secretData)), ...Object(tryJson(credentialData)) };
  const { data } = fields.safeParse(secretData ? nested : flat);
  if (!data) return isHandWritten(entry) ? clearText(entry.value) : damaged('keycloak');

  const salted = { salt: data.salt, key: data.value };
  const digest = DIGESTS.get(data.algorithm);
  if (digest)
    return withinLimits('keycloak-pbkdf2', { scheme: 'pbkdf2', digest, rounds: data.hashIterations, ...salted });
  if (data.algorithm !== 'argon2') return { unusable: "the Keycloak credential's algorithm is not PBKDF2 or Argon2" };
  const { data: cost } = argon2Parameters.safeParse(data.additionalParameters);
  if (!cost) return damaged('keycloak-argon2');
  return withinLimits('keycloak-argon2', {
    scheme: 'argon2',
    variant: cost.type[0],
    version: cost.version[0] === '1.3' ? 19 : 16,
    memory: cost.memory,
    passes: data.hashIterations,
    lanes: cost.parallelism,
    ...salted,
  });
}

/** A realm file that was written by hand has the password itself in `value`, and nothing of a hash. */
function isHandWritten(entry: Record<string, unknown>): entry is { value: string } {
  return typeof entry.value === 'string' && !entry.secretData && !entry.hashedSaltedValue && !entry.salt;
}
