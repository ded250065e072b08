import { createHash, createHmac, pbkdf2, type ScryptOptions, scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { sameBytes } from '../../../platform/storage/vault.ts';
import { matchesBcrypt } from './bcrypt.ts';
import type { LegacyHash } from './legacy-hash.ts';

const derivePbkdf2 = promisify(pbkdf2);
const deriveScrypt = promisify<string, Buffer, number, ScryptOptions, Buffer>(scrypt);

const ARGON2_TYPES = { d: 0, i: 1, id: 2 } as const;

function membershipKeys(password: string, salt: Buffer, length: number): Buffer[] {
  const bytes = Buffer.from(password.trim(), 'utf16le');
  const salted = (digest: string): Buffer => createHash(digest).update(salt).update(bytes).digest();
  if (length === 20) return [salted('sha1')];
  // Membership's table does not say whether the site used HMAC-SHA-256 or plain SHA-256.
  return [createHmac('sha256', Buffer.alloc(64, salt)).update(bytes).digest(), salted('sha256')];
}

async function keysFor(hash: Exclude<LegacyHash, { scheme: 'bcrypt' }>, password: string, length: number) {
  const salt = Buffer.from(hash.salt, 'base64');
  switch (hash.scheme) {
    case 'membership':
      return membershipKeys(password, salt, length);
    case 'pbkdf2':
      return [await derivePbkdf2(password, salt, hash.rounds, length, hash.digest)];
    case 'scrypt': {
      const { N, r, p } = hash;
      return [await deriveScrypt(password, salt, length, { N, r, p, maxmem: 128 * r * (N + p + 2) })];
    }
    case 'argon2': {
      const cost = { memoryCost: hash.memory, timeCost: hash.passes, parallelism: hash.lanes };
      const kind = { type: ARGON2_TYPES[hash.variant], version: hash.version };
      const argon2 = await import('argon2');
      return [await argon2.hash(password, { ...cost, ...kind, salt, hashLength: length, raw: true })];
    }
  }
}

/** Checks the password as typed, since no old format normalises Unicode. Call it inside the hashing queue. */
export async function matchesLegacyHash(hash: LegacyHash, password: string): Promise<boolean> {
  // HMAC pads its key with NUL and bcrypt ends its key with one, so that other text would match too.
  if (password.includes('\0')) return false;
  if (hash.scheme === 'bcrypt') return matchesBcrypt(hash.hash, hash.prehash, password);
  const key = Buffer.from(hash.key, 'base64');
  return (await keysFor(hash, password, key.length)).some((derived) => sameBytes(derived, key));
}

/** Membership ignores spaces around a password. Rehashing one typed with a stray space would break the real one. */
export const forgaveSpaces = (hash: LegacyHash, password: string): boolean =>
  hash.scheme === 'membership' && password !== password.trim();
