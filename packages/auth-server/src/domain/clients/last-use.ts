import type { Queryable } from '@grantwell/shared/database';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { after, MINUTE, now } from '../../platform/time/clock.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { deleteClient } from './edit.ts';
import type { Client } from './find.ts';

const PRECISION = 10 * MINUTE;

/** Notes that a client got a token. No request waits for the write, and the next request repeats one that failed. */
export function createUseNotes(db: Queryable): (client: Client) => void {
  const noted = new WeakMap<Client, Date>();
  return (client) => {
    const last = noted.get(client) ?? client.lastUsedAt;
    if (last && after(PRECISION, last) > now()) return;
    noted.set(client, now());
    const forget = (): boolean => noted.delete(client);
    db.query(
      `UPDATE grantwell.clients SET last_used_at = $3, expires_at = NULL WHERE (tenant_id, id) IN (
         SELECT tenant_id, id FROM grantwell.clients WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE SKIP LOCKED
       ) RETURNING true`,
      [client.tenantId, client.id, now()],
    ).then((rows) => rows.length > 0 || forget(), forget);
  };
}

/** Deletes a batch of each tenant's clients that registered and never got a token. Any node may run it. */
export async function deleteUnusedClients(store: Store, stopping?: AbortSignal): Promise<void> {
  const sql = 'SELECT DISTINCT tenant_id AS id FROM grantwell.clients WHERE expires_at < $1';
  const tenants = await store.db.query<{ id: string }>(sql, [now()]);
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
