import { hashPassword, isCurrentHash, verifyPassword } from '../../domain/passwords/hashing.ts';
import { sealHash } from '../../domain/passwords/legacy/legacy-hash.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { Password } from './read-password.ts';

export interface StoredPassword {
  format: string;
  hash?: string;
  /** Shows whether the old system's password has changed. It is made from a salted hash, never from a password. */
  fingerprint?: string;
}

/** Enough to keep both hashing threads busy, and far below the queue's limit. */
const AT_ONCE = 8;

const fingerprintOf = ({ vault }: UnitOfWork, hash: string): string =>
  vault.hash('imported password', hash).toString('base64', 0, 15);

export function sealPassword(unit: UnitOfWork, id: string, password: Password): StoredPassword {
  if (!('legacy' in password)) return { format: 'clear' in password ? 'clear-text' : 'none' };
  const { format, legacy } = password;
  const hash = sealHash(unit.vault, unit.tenant.id, id, legacy);
  return { format, hash, fingerprint: fingerprintOf(unit, JSON.stringify(legacy)) };
}

export interface ClearPassword {
  id: string;
  clear: string;
  stored: StoredPassword;
}

/** Fills in `stored`. A user who has that password already keeps their hash, so that a second run changes nothing. */
export async function hashClearPasswords(unit: UnitOfWork, passwords: ClearPassword[], dryRun: boolean): Promise<void> {
  if (passwords.length === 0) return;
  const rows = await unit.tx.query<{ id: string; hash: string | null; fingerprint: string | null }>(
    `SELECT id, password_hash AS hash, imported ->> 'password' AS fingerprint
     FROM grantwell.users WHERE tenant_id = $1 AND id = ANY ($2)`,
    [unit.tenant.id, passwords.map(({ id }) => id)],
  );
  const users = new Map(rows.map((row) => [row.id, row]));
  const hashOne = async ({ id, clear, stored }: ClearPassword): Promise<void> => {
    const user = users.get(id);
    if (user?.hash && isCurrentHash(user.hash) && (await verifyPassword(user.hash, clear))) {
      stored.hash = user.hash;
      stored.fingerprint = user.fingerprint ?? fingerprintOf(unit, user.hash);
    } else if (user || !dryRun) {
      stored.hash = await hashPassword(clear);
      stored.fingerprint = fingerprintOf(unit, stored.hash);
    }
  };
  for (let start = 0; start < passwords.length; start += AT_ONCE) {
    await Promise.all(passwords.slice(start, start + AT_ONCE).map(hashOne));
  }
}
