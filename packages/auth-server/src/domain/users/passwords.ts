import { type Queryable, queryOne } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { shareOf } from '../../platform/storage/shares.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import type { Store } from '../../platform/storage/store.ts';
import { hashPassword, isCurrentHash, verifyLegacyPassword, verifyPassword } from '../passwords/hashing.ts';
import { openHash } from '../passwords/legacy/legacy-hash.ts';
import { forgaveSpaces } from '../passwords/legacy/verify.ts';
import { checkNewPassword } from '../passwords/policy.ts';
import { endDevicesBut, endUserGrants } from '../revocation/end-grants.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { lockUser, requireUserById, type User } from './find.ts';
import { noticeTo } from './notices.ts';
import { KEEPERS, keeperOf } from './password-keeper.ts';

/**
 * Takes as long for an unknown user as for a real one. On a match, an imported or outdated hash is replaced, even if
 * the policy for new passwords would refuse the password.
 */
export async function isPasswordOf(
  store: Store,
  tenantId: string,
  user: User | undefined,
  password: string,
): Promise<boolean> {
  if (!user?.passwordHash) return verifyPassword(undefined, password);
  const stored = user.passwordHash;
  const legacy = openHash(store.vault, tenantId, user.id, stored);
  const matches = await (legacy ? verifyLegacyPassword(legacy, password) : verifyPassword(stored, password));
  const outdated = legacy ? !forgaveSpaces(legacy, password) : !isCurrentHash(stored);
  if (matches && outdated && !user.disabled) {
    const sql = 'UPDATE grantwell.users SET password_hash = $4 WHERE tenant_id = $1 AND id = $2 AND password_hash = $3';
    const values = [tenantId, user.id, stored, await hashPassword(password)];
    // In a transaction, since an import may hold the row for long.
    await shareOf(store, 'tenant', tenantId).db.transaction((tx) => tx.query(sql, values));
  }
  return matches;
}

interface PasswordChange {
  hash: string;
  /** For the mail that tells the user: what happened, and any advice. */
  what: string;
  advice?: string | undefined;
  /** The one device that stays signed in. The others end, because whoever knew the old password may be using one. */
  keptDeviceId?: string | undefined;
}

/** Every new password of an existing user goes through here, except an imported one. */
export async function replacePassword(unit: UnitOfWork, id: string, change: PasswordChange): Promise<void> {
  const user = await lockUser(unit, id);
  await updateRow(unit, 'users', id, { password_hash: change.hash, password_is_own: true });
  const reason = "the user's password was changed";
  await (change.keptDeviceId ? endDevicesBut(unit, id, change.keptDeviceId, reason) : endUserGrants(unit, id, reason));
  const notice = noticeTo(unit, user, 'Your password was changed', change.what, change.advice);
  await emit(unit, { type: 'user.password_changed', userId: id }, notice);
}

/** Sets a password as an administrator. `hashed` is its hash, if `hashAhead` has made it already. */
export async function setPassword(unit: UnitOfWork, id: string, password: string, hashed?: string): Promise<void> {
  const user = await requireUserById(unit.tx, unit.tenant.id, id);
  const keeper = await keeperOf(unit.tx, unit.tenant.id, id);
  if (keeper) throw new Refusal(409, `${KEEPERS[keeper].toAdministrator} holds the password of ${user.username}.`);
  await checkNewPassword(unit.tenant, password, user);
  const hash = hashed ?? (await hashPassword(password));
  const what = `An administrator set a new password for ${user.username}, and every device was signed out.`;
  await replacePassword(unit, id, { hash, what });
}

export const hasOldHash = ({ passwordHash }: User): boolean => passwordHash?.startsWith('legacy:') ?? false;

/** How many users still have an imported hash. It reads the partial index `users_old_hashes`, and not the table. */
export async function countOldHashes(db: Queryable, tenantId: string): Promise<number> {
  const sql = `SELECT count(*)::int FROM grantwell.users WHERE tenant_id = $1 AND password_hash LIKE 'legacy:%'`;
  return (await queryOne<{ count: number }>(db, sql, [tenantId])).count;
}
