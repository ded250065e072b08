import { fromBase64, type ParsedHash } from '../../../domain/passwords/legacy/legacy-hash.ts';
import { damaged, withinLimits } from '../../../domain/passwords/legacy/limits.ts';

const PRFS = ['sha1', 'sha256', 'sha512'] as const;
const V3_HEADER = 13;

/** ASP.NET Identity: base64 of a version byte and its fields. */
export function parseIdentity(text: string): ParsedHash | undefined {
  const bytes = fromBase64(text);
  if (!bytes) return undefined;
  const split = (from: number, saltLength: number) => ({
    salt: bytes.toString('base64', from, from + saltLength),
    key: bytes.toString('base64', from + saltLength),
  });
  if (bytes[0] === 0 && bytes.length === 49) {
    return withinLimits('aspnet-identity-v2', { scheme: 'pbkdf2', digest: 'sha1', rounds: 1000, ...split(1, 16) });
  }
  if (bytes[0] !== 1 || bytes.length < V3_HEADER + 32) return undefined;
  const [digest, rounds, saltLength] = [PRFS[bytes.readUInt32BE(1)], bytes.readUInt32BE(5), bytes.readUInt32BE(9)];
  if (!digest || saltLength < 16 || saltLength > bytes.length) return damaged('aspnet-identity-v3');
  return withinLimits('aspnet-identity-v3', { scheme: 'pbkdf2', digest, rounds, ...split(V3_HEADER, saltLength) });
}

export function clearText(password: string): ParsedHash {
  if (password === '') return { unusable: 'the password is empty' };
  const typable = Buffer.byteLength(password) <= 1024 && !password.includes('\0');
  return typable ? { clear: password } : { unusable: 'the password is over 1,024 bytes, or has a NUL character' };
}

/** ASP.NET Membership's three columns. `format` is its PasswordFormat. */
export function parseMembership(password: string, format: string, salt: string): ParsedHash {
  if (format === '0') return clearText(password);
  if (format === '2') return { unusable: "Membership format 2 is encrypted with the old server's machine key" };
  if (format !== '1') return { unusable: 'the password format is not 0, 1 or 2' };
  if (!salt) return { unusable: 'a Membership hash needs its salt' };
  return withinLimits('aspnet-membership', { scheme: 'membership', salt, key: password.trim() });
}

/** Membership's columns joined by pipes, as by Microsoft's migration script. A clear password may hold pipes. */
export function parseJoinedMembership(text: string): ParsedHash | undefined {
  const parts = text.split('|');
  const [format = '', salt = ''] = parts.splice(-2);
  const joined = parts.length > 0 && /^[012]$/.test(format) && fromBase64(salt);
  return joined ? parseMembership(parts.join('|'), format, salt) : undefined;
}
