import type { ParsedHash } from '../../../domain/passwords/legacy/legacy-hash.ts';
import { parseIdentity, parseJoinedMembership, parseMembership } from './aspnet.ts';
import { parseCryptString } from './crypt-strings.ts';
import { parseKeycloakCredential } from './keycloak.ts';

const LONGEST = 4096;

/** The names of Membership's PasswordFormat values. */
const FORMAT_NAMES = new Map(Object.entries({ clear: '0', hashed: '1', encrypted: '2' }));

/**
 * Reads what an old table holds for a password. It never throws, and takes text for a clear password only when
 * `format` says so. `salt` and `format` are Membership's PasswordSalt and PasswordFormat.
 */
export function parseHash(
  given: { hash: string; salt?: string | undefined; format?: string | undefined },
  { bcryptEnhanced = false }: { bcryptEnhanced?: boolean | undefined } = {},
): ParsedHash {
  if (given.hash.length > LONGEST) return { unusable: 'the password is too long to be a hash' };
  const [text, salt, named] = [given.hash.trim(), given.salt?.trim() ?? '', given.format?.trim().toLowerCase() ?? ''];
  const format = FORMAT_NAMES.get(named) ?? named;
  const recognised = text.startsWith('{')
    ? parseKeycloakCredential(text)
    : (parseCryptString(text, bcryptEnhanced) ?? parseIdentity(text));
  const parsed = parseJoinedMembership(text) ?? recognised;
  // A migrated table keeps its Membership columns after a row's hash has moved on, so a whole hash outranks them.
  if (parsed && !('unusable' in parsed && format)) return parsed;
  if (format || salt) return parseMembership(given.hash, format || '1', salt);
  return { unusable: text ? 'the password is in no known hash format' : 'the password is empty' };
}
