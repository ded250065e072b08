import { fromBase64, type LegacyHash, type ParsedHash } from './legacy-hash.ts';

const MIB = 1024 * 1024;

/** Each limit is several times what the algorithm's makers advise today, and keeps one check to a few seconds. */
const MOST = { pbkdf2Work: 6_000_000, bcryptCost: 15, memory: 256 * MIB, scryptWork: 2 ** 22, argon2Work: 2048 * MIB };

/** PBKDF2 repeats all its rounds for each block of the key, and a round of SHA-512 takes about twice as long. */
const BLOCKS = { sha1: { bytes: 20, weight: 1 }, sha256: { bytes: 32, weight: 1 }, sha512: { bytes: 64, weight: 2 } };

const sizeOf = (base64: string): number => fromBase64(base64)?.length ?? 0;
const areCounts = (...numbers: number[]): boolean => numbers.every((number) => Number.isInteger(number) && number > 0);
const bcryptCost = (hash: string): number => Number(hash.slice(4, 6));

function whyTooCostly(hash: LegacyHash): string | false {
  switch (hash.scheme) {
    case 'membership':
      return false;
    case 'bcrypt':
      return bcryptCost(hash.hash) > MOST.bcryptCost && `its cost is over ${MOST.bcryptCost}`;
    case 'pbkdf2': {
      const { bytes, weight } = BLOCKS[hash.digest];
      const most = Math.floor(MOST.pbkdf2Work / weight / Math.ceil(sizeOf(hash.key) / bytes));
      return hash.rounds > most && `it has over ${most.toLocaleString('en')} rounds`;
    }
    case 'scrypt':
      if (128 * hash.N * hash.r > MOST.memory) return 'it needs over 256 MiB';
      if (hash.r > 64 || hash.p > 64) return 'its r or p is over 64';
      return hash.N * hash.r * hash.p > MOST.scryptWork && 'its N * r * p is over 2^22';
    case 'argon2':
      if (hash.memory * 1024 > MOST.memory) return 'it needs over 256 MiB';
      if (hash.lanes > 32 || hash.passes > 64) return 'it has over 32 lanes or 64 passes';
      return hash.memory * 1024 * hash.passes > MOST.argon2Work && 'its memory times its passes is over 2 GiB';
  }
}

/** Whether its algorithm can run with these parameters, and its key is too long for a wrong password to match. */
function isSound(hash: LegacyHash): boolean {
  if (hash.scheme === 'bcrypt') return bcryptCost(hash.hash) >= 4;
  const [salt, key] = [sizeOf(hash.salt), sizeOf(hash.key)];
  if (salt === 0 || salt > 1024 || key < 16 || key > 1024) return false;
  switch (hash.scheme) {
    case 'membership':
      return key === 20 || key === 32;
    case 'pbkdf2':
      return areCounts(hash.rounds);
    case 'scrypt':
      // RFC 7914 §2.
      return areCounts(Math.log2(hash.N), hash.r, hash.p) && Math.log2(hash.N) < 16 * hash.r;
    case 'argon2':
      // RFC 9106 §3.1.
      return areCounts(hash.memory, hash.passes, hash.lanes) && hash.memory >= 8 * hash.lanes && salt >= 8;
  }
}

export const damaged = (format: string): ParsedHash => ({ unusable: `the ${format} hash is damaged or cut short` });

/** Every hash passes through here, so whatever is stored can be checked, and in bounded time and memory. */
export function withinLimits(format: string, legacy: LegacyHash): ParsedHash {
  const why = whyTooCostly(legacy);
  if (why) return { refused: `the ${format} hash would cost too much to check: ${why}` };
  return isSound(legacy) ? { format, legacy } : damaged(format);
}
