import { anyRow } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../platform/events/emit.ts';
import type { Event } from '../platform/events/events.ts';
import { BATCH } from '../platform/storage/statements.ts';
import { saveClient } from './clients/edit.ts';
import { selectClients } from './clients/find.ts';
import { ADMIN_ROLE } from './fields/schemas.ts';
import { revokeRoleTokens } from './revocation/end-grants.ts';
import { checkTenantSettings } from './tenants/check.ts';
import { lockTenant } from './tenants/edit.ts';
import { listRoles } from './tenants/roles.ts';
import { tenantFormat } from './tenants/settings.ts';
import type { Transact, UnitOfWork } from './tenants/unit-of-work.ts';

/** Until the transaction ends, no setting can come to name the role, and nobody can be given it. */
async function claimRole(unit: UnitOfWork, role: string): Promise<void> {
  const { tx, tenant } = unit;
  if (role === ADMIN_ROLE) throw new Refusal(409, `The role ${ADMIN_ROLE} is built in, and cannot be deleted.`);
  const settings = tenantFormat.read(await lockTenant(unit, 'SHARE'));
  const sql = 'SELECT FROM grantwell.roles WHERE tenant_id = $1 AND name = $2 FOR UPDATE';
  if (!(await anyRow(tx, sql, [tenant.id, role]))) throw new Refusal(404, `There is no role ${JSON.stringify(role)}.`);
  const others = (await listRoles(tx, tenant.id)).filter((name) => name !== role);
  await checkTenantSettings(settings, others).catch((error: unknown) => {
    if (!(error instanceof Refusal)) throw error;
    const places = error.fields.map(({ field }) => field).join(' and ');
    throw new Refusal(409, `The tenant's settings name the role ${role}. Take it out of ${places} first.`);
  });
}

async function takeFromClients(unit: UnitOfWork, role: string): Promise<void> {
  const holding = "AND settings -> 'roles' ? $2 FOR NO KEY UPDATE";
  for (const { id, settings } of await selectClients(unit.tx, holding, [unit.tenant.id, role])) {
    await saveClient(unit, { client_id: id, roles: settings.roles.filter((name) => name !== role) });
  }
}

/** Takes the role from one batch of users. Returns whether more users may hold it. */
async function takeFromSomeUsers(unit: UnitOfWork, role: string): Promise<boolean> {
  const { tx, tenant } = unit;
  const holders = await tx.query<{ id: string }>(
    'SELECT user_id AS id FROM grantwell.role_holders WHERE tenant_id = $1 AND role = $2 ORDER BY username_key LIMIT $3',
    [tenant.id, role, BATCH],
  );
  const ids = holders.map(({ id }) => id);
  const sql = 'UPDATE grantwell.users SET roles = array_remove(roles, $3) WHERE tenant_id = $1 AND id = ANY ($2)';
  await tx.query(sql, [tenant.id, ids, role]);
  // Only now that the users are locked, so that a sign-in in progress has stored its grant.
  await revokeRoleTokens(unit, ids, [role]);
  const events = ids.map((userId): Event => ({ type: 'user.updated', userId, changed: ['roles'], deleted_role: role }));
  await emit(unit, events);
  return ids.length === BATCH;
}

/**
 * Takes a role from its holders, revoking the tokens that carry it, and deletes it. A transaction takes one batch of
 * users, so that nobody's sign-in waits long. If it is cut short, the role is still there to be deleted again.
 */
export async function deleteRole(change: Transact, role: string) {
  for (let done = false; !done; ) {
    done = await change(async (unit) => {
      await claimRole(unit, role);
      await takeFromClients(unit, role);
      if (await takeFromSomeUsers(unit, role)) return false;
      await unit.tx.query('DELETE FROM grantwell.roles WHERE tenant_id = $1 AND name = $2', [unit.tenant.id, role]);
      await emit(unit, { type: 'role.deleted', role });
      return true;
    });
  }
}
