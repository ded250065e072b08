import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { deleteClient } from './edit.ts';

/** Deletes a batch of each tenant's clients that registered and never got a token. Any node may run it. */
export async function deleteUnusedClients(store: Store, stopping?: AbortSignal): Promise<void> {
  const tenants = await store.db.query<{ id: string }>(
    'SELECT DISTINCT tenant_id AS id FROM grantwell.clients WHERE expires_at < $1',
    [now()],
  );
  for (const tenant of tenants) {
    if (stopping?.aborted) return;
    await transact(store, tenant.id, SYSTEM, async (unit) => {
      const due = await unit.tx.query<{ id: string }>(
        'SELECT id FROM grantwell.clients WHERE tenant_id = $1 AND expires_at < $2 LIMIT 50 FOR UPDATE SKIP LOCKED',
        [tenant.id, now()],
      );
      for (const { id } of due) await deleteClient(unit, id);
    });
  }
}
