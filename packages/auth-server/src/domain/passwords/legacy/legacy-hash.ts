import type { Vault } from '../../../platform/storage/vault.ts';
export type Digest = 'sha1' | 'sha256' | 'sha512';

/** What was done to a password before bcrypt saw it. `enhanced` is BCrypt.Net's. */
export type Prehash = 'none' | 'sha256-hex' | 'enhanced';

/** A salt and a derived key, in base64 so that they pass through JSON. */
export interface Salted {
  salt: string;
  key: string;
}

export interface Argon2Cost {
  variant: 'd' | 'i' | 'id';
  version: 16 | 19;
  /** In KiB. */
  memory: number;
  passes: number;
  lanes: number;
}

/** Another system's hash, whatever its spelling was. */
export type LegacyHash =
  | ({ scheme: 'pbkdf2'; digest: Digest; rounds: number } & Salted)
  | ({ scheme: 'membership' } & Salted)
  | ({ scheme: 'scrypt'; N: number; r: number; p: number } & Salted)
  | ({ scheme: 'argon2' } & Argon2Cost & Salted)
  | { scheme: 'bcrypt'; prehash: Prehash; hash: string };

/** With `unusable` the user can be imported with no password. `refused` is a bad row. Neither quotes the input. */
export type ParsedHash =
  { format: string; legacy: LegacyHash } | { clear: string } | { unusable: string } | { refused: string };

/** Node's own decoder skips what it does not know, and so reads any text as some bytes. */
export function fromBase64(text: string): Buffer | undefined {
  return /^[A-Za-z0-9+/]+={0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined;
}

const PREFIX = 'legacy:';

const context = (tenantId: string, userId: string): string => `old password hash of ${tenantId} ${userId}`;

/** What goes in `users.password_hash`. It is encrypted, because many old hashes are quick to crack from a dump. */
export const sealHash = (vault: Vault, tenantId: string, userId: string, legacy: LegacyHash): string =>
  PREFIX + vault.seal(context(tenantId, userId), legacy).toString('base64');

/** Undefined for a hash that was not imported. Throws if the hash was altered, or sealed for another user. */
export function openHash(vault: Vault, tenantId: string, userId: string, stored: string): LegacyHash | undefined {
  if (!stored.startsWith(PREFIX)) return undefined;
  return vault.open<LegacyHash>(context(tenantId, userId), Buffer.from(stored.slice(PREFIX.length), 'base64'));
}
