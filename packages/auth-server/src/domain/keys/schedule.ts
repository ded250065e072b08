import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import { tenantSettings } from '../tenants/settings.ts';
import { transact, type UnitOfWork } from '../tenants/unit-of-work.ts';
import { listKeys, promoteKeys } from './rotate.ts';

/** Reads the keys again under their lock, because another node may have rotated them first. */
async function advance(unit: UnitOfWork): Promise<void> {
  const due = (await listKeys(unit)).filter(({ until }) => until <= now());
  const withdrawn = due.filter(({ state }) => state === 'retired').map(({ kid }) => kid);
  const replaced = due.filter(({ state }) => state === 'current').map(({ alg }) => alg);
  if (withdrawn.length > 0) {
    await unit.tx.query('DELETE FROM grantwell.signing_keys WHERE kid = ANY ($1)', [withdrawn]);
    await announce(unit.tx, unit.tenant.id, 'keys');
  }
  if (replaced.length > 0) {
    await promoteKeys(unit, replaced);
    await emit(unit, { type: 'keys.rotated', scheduled: true });
  }
}

/** Replaces the current keys that are due, and deletes retired keys that are due. Many nodes may run it at once. */
export async function advanceDueKeys(store: Store, stopping?: AbortSignal): Promise<void> {
  const tenants = await store.db.query<{ id: string }>(
    `SELECT DISTINCT t.id FROM grantwell.signing_keys k JOIN grantwell.tenants t ON t.id = k.tenant_id
     WHERE k.until <= $1 OR (k.state = 'current'
       AND k.since + coalesce((t.settings ->> 'key_rotation_days')::int, $2) * interval '24 hours' <= $1)`,
    [now(), tenantSettings.parse({}).key_rotation_days],
  );
  for (const { id } of tenants) {
    if (!stopping?.aborted) await transact(store, id, SYSTEM, advance);
  }
}
