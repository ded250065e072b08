import { anyRow } from '@grantwell/shared/database';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { type Due, secondFactorDue } from '../credentials/second-factors.ts';
import type { Tenant } from '../tenants/find.ts';
import { transact } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { hasHook } from './run.ts';

const wasDemanded = ({ db }: Store, tenant: Tenant, user: User): Promise<boolean> =>
  anyRow(db, 'SELECT FROM grantwell.second_factor_demands WHERE tenant_id = $1 AND user_id = $2', [tenant.id, user.id]);

/** Remembers that the `sign_in` hook has demanded a second factor of this user. */
export async function noteDemand(store: Store, tenant: Tenant, user: User): Promise<void> {
  if (await wasDemanded(store, tenant, user)) return;
  const sql = `INSERT INTO grantwell.second_factor_demands SELECT tenant_id, id FROM grantwell.users
    WHERE tenant_id = $1 AND id = $2 FOR KEY SHARE ON CONFLICT DO NOTHING`;
  await transact(store, tenant, SYSTEM, ({ tx }) => tx.query(sql, [tenant.id, user.id]));
}

/**
 * The second step that is due before a user's ways to sign in may change. Where a passkey is what meets the hook's
 * demand, a password alone must not be enough to add another.
 */
export async function dueBeforeChange(
  store: Store,
  tenant: Tenant,
  shown: { user: User; amr: string[] },
): Promise<Due | undefined> {
  const due = await secondFactorDue(store.db, tenant, shown);
  if (due || !hasHook(store, tenant, 'sign_in') || !(await wasDemanded(store, tenant, shown.user))) return due;
  return (await secondFactorDue(store.db, tenant, shown, true)) === 'passkey' ? 'passkey' : undefined;
}
