import { anyRow } from '@grantwell/shared/database';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { updateUser } from './edit.ts';

/** Enables the users whose imported lock-out has ended. Any node may run it. */
export async function endLockOuts(store: Store): Promise<void> {
  const sql = 'SELECT tenant_id, id FROM grantwell.users WHERE locked_until <= $1 ORDER BY locked_until LIMIT 500';
  const due = await store.db.query<{ tenant_id: string; id: string }>(sql, [now()]);
  for (const { tenant_id, id } of due) {
    await transact(store, tenant_id, SYSTEM, async (unit) => {
      const stillDue = `SELECT FROM grantwell.users WHERE tenant_id = $1 AND id = $2 AND locked_until <= $3
        FOR NO KEY UPDATE SKIP LOCKED`;
      if (await anyRow(unit.tx, stillDue, [tenant_id, id, now()])) await updateUser(unit, id, { disabled: false });
    });
  }
}
