import { anyRow } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { announce } from '../platform/changes/log.ts';
import { emit } from '../platform/events/emit.ts';
import { BATCH } from '../platform/storage/statements.ts';
import { type Store, SYSTEM } from '../platform/storage/store.ts';
import { revokeTenantTokens } from './revocation/publish.ts';
import { spareDefault } from './tenants/edit.ts';
import { requireTenant } from './tenants/find.ts';
import { DEFAULT_TENANT } from './tenants/settings.ts';
import { type Transact, transact, type UnitOfWork } from './tenants/unit-of-work.ts';

/** The tables that can be large, each with the order of its index by tenant, if it has one. A row goes before its parent. */
const LARGE = {
  grants: 'user_id',
  browser_sessions: 'user_id',
  consents: 'user_id',
  ended_grants: '',
  records: '',
  unfinished_records: '',
  jobs: '',
  clients: 'id',
  users: 'id',
  audit_log: 'at',
  webhook_deliveries: 'subscription',
  events: 'position',
};

/** From this commit on the tenant answers nothing, and nothing can bring it back. False if it was so already. */
async function condemn(unit: UnitOfWork): Promise<boolean> {
  const { tx, tenant } = unit;
  spareDefault(unit, 'deleted');
  const sql =
    'UPDATE grantwell.tenants SET deleting = true, disabled = true WHERE id = $1 AND NOT deleting RETURNING id';
  if (!(await anyRow(tx, sql, [tenant.id]))) return false;
  await revokeTenantTokens(unit, 'the tenant was deleted');
  const keeper = await requireTenant(tx, tenant.rootIssuer, DEFAULT_TENANT);
  await emit({ ...unit, tenant: keeper }, { type: 'tenant.deleted', tenant: tenant.id });
  return true;
}

/** Whether the tenant is still to be deleted. Another node may have finished, and a new tenant may have its id. */
const holdCondemned = ({ tx, tenant }: UnitOfWork): Promise<boolean> =>
  anyRow(tx, 'SELECT FROM grantwell.tenants WHERE id = $1 AND deleting FOR NO KEY UPDATE', [tenant.id]);

/** Returns whether the table may hold more. */
async function deleteBatch({ tx, tenant }: UnitOfWork, table: string, order: string): Promise<boolean> {
  const sql = `DELETE FROM grantwell.${table} WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM grantwell.${table} WHERE tenant_id = $1 ${order && `ORDER BY ${order}`} LIMIT ${BATCH})) RETURNING true`;
  return (await tx.query(sql, [tenant.id])).length === BATCH;
}

async function deleteRest({ tx, tenant }: UnitOfWork): Promise<void> {
  await tx.query('DELETE FROM grantwell.tenants WHERE id = $1', [tenant.id]);
  await tx.query(
    'INSERT INTO grantwell.deleted_tenants AS d VALUES ($1) ON CONFLICT (id) DO UPDATE SET times = d.times + 1',
    [tenant.id],
  );
  // No foreign key takes these along, and a later tenant with the same id must not inherit this one's history.
  await tx.query('DELETE FROM grantwell.audit_log WHERE tenant_id = $1', [tenant.id]);
  for (const kind of ['tenant', 'client', 'keys'] as const) await announce(tx, tenant.id, kind);
}

async function deleteRows(change: Transact, stopping?: AbortSignal): Promise<void> {
  const unlessGone = (error: unknown) =>
    error instanceof Refusal && error.status === 404 ? false : Promise.reject(error);
  const step = (work: (unit: UnitOfWork) => Promise<unknown>) =>
    !stopping?.aborted && change(async (unit) => (await holdCondemned(unit)) && work(unit)).catch(unlessGone);
  for (const [table, order] of Object.entries(LARGE)) {
    for (let more: unknown = true; more; ) more = await step((unit) => deleteBatch(unit, table, order));
  }
  await step(deleteRest);
}

/**
 * Ends the tenant at once, and then deletes its rows in small transactions, so that nobody waits for their locks.
 * False if it only finished a deletion that had begun already.
 */
export async function deleteTenant(change: Transact): Promise<boolean> {
  const began = await change(condemn);
  await deleteRows(change);
  return began;
}

/** Goes on with the deletions that were cut short. Any node may run it. */
export async function finishDeletions(store: Store, stopping?: AbortSignal): Promise<void> {
  // In no fixed order, so that one that keeps failing does not stop the others.
  const sql = 'SELECT id FROM grantwell.tenants WHERE deleting ORDER BY random()';
  for (const { id } of await store.db.query<{ id: string }>(sql)) {
    await deleteRows((work) => transact(store, id, SYSTEM, work), stopping);
  }
}
