import { anyRow, PREPARED, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import type { Paging } from '@grantwell/shared/json-api/paging';
import { emit } from '../../platform/events/emit.ts';
import type { Event } from '../../platform/events/events.ts';
import { endGrantsTo } from '../revocation/end-grants.ts';
import type { Tenant } from '../tenants/find.ts';
import { apisOf, isApiScope } from '../tenants/scopes.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { lockUser } from '../users/find.ts';
import type { Access } from './access.ts';

/** The form in which a consent is stored. A scope is paired with its API: allowing `read` at one opens no other. */
function permissionsOf(tenant: Tenant, { scopes, resources }: Access): string[] {
  const apis = apisOf(tenant).filter((api) => resources.includes(api.id));
  return [
    ...scopes.filter((scope) => !isApiScope(scope)),
    ...resources,
    ...apis.flatMap((api) => scopes.filter((scope) => api.scopes.includes(scope)).map((scope) => `${api.id} ${scope}`)),
  ];
}

export async function hasConsent(
  db: Queryable,
  { tenant, userId, clientId }: { tenant: Tenant; userId: string; clientId: string },
  access: Access,
): Promise<boolean> {
  const sql = `SELECT FROM grantwell.consents WHERE tenant_id = $1 AND user_id = $2 AND client_id = $3
    AND permissions @> $4`;
  return anyRow(db, sql, [tenant.id, userId, clientId, permissionsOf(tenant, access)], PREPARED);
}

/** Adds to what the user has allowed the client before. */
export async function giveConsent(unit: UnitOfWork, userId: string, clientId: string, access: Access): Promise<void> {
  await unit.tx.query(
    `INSERT INTO grantwell.consents AS c (tenant_id, user_id, client_id, permissions)
     SELECT u.tenant_id, u.id, a.id, $4 FROM grantwell.users u JOIN grantwell.clients a USING (tenant_id)
     WHERE tenant_id = $1 AND u.id = $2 AND a.id = $3 FOR KEY SHARE
     ON CONFLICT (tenant_id, user_id, client_id)
     DO UPDATE SET permissions = ARRAY(SELECT DISTINCT unnest(c.permissions || excluded.permissions))`,
    [unit.tenant.id, userId, clientId, permissionsOf(unit.tenant, access)],
    PREPARED,
  );
  await emit(unit, { type: 'consent.given', userId, clientId, scope: access.scopes.join(' ') });
}

/** The reverse of `permissionsOf`: one entry for each API that still exists, since each allows its own scopes. */
function accessesOf(tenant: Tenant, permissions: string[]): Access[] {
  const atApis = apisOf(tenant)
    .filter(({ id }) => permissions.includes(id))
    .map(({ id, scopes }) => ({
      resources: [id],
      scopes: scopes.filter((scope) => permissions.includes(`${id} ${scope}`)),
    }));
  return [{ resources: [], scopes: permissions.filter((permission) => !isApiScope(permission)) }, ...atApis];
}

/** What a user has allowed each client, in order of client id, after the id in `cursor`. */
export async function listConsents(db: Queryable, tenant: Tenant, userId: string, { limit, cursor = '' }: Paging) {
  const rows = await db.query<{ clientId: string; permissions: string[]; createdAt: Date }>(
    `SELECT client_id AS "clientId", permissions, created_at AS "createdAt" FROM grantwell.consents
     WHERE tenant_id = $1 AND user_id = $2 AND client_id > $4 ORDER BY client_id LIMIT $3`,
    [tenant.id, userId, limit, cursor],
  );
  return rows.map(({ permissions, ...consent }) => ({ ...consent, accesses: accessesOf(tenant, permissions) }));
}

/** Takes back what the user allowed one client, or all of them, with the grants and the codes that came of it. */
export async function withdrawConsent(unit: UnitOfWork, userId: string, only?: string): Promise<void> {
  const { tx, tenant } = unit;
  // A code that is being redeemed holds the user, so its grant is there to end by the time this goes on.
  await lockUser(unit, userId);
  const withdrawn = await tx.query<{ clientId: string }>(
    `DELETE FROM grantwell.consents WHERE tenant_id = $1 AND user_id = $2 AND client_id = coalesce($3, client_id)
     RETURNING client_id AS "clientId"`,
    [tenant.id, userId, only],
  );
  if (only !== undefined && withdrawn.length === 0) throw new Refusal(404, 'There is no such approved app.');
  if (withdrawn.length === 0) return;
  const clientIds = withdrawn.map(({ clientId }) => clientId);
  // A code stores its client's generation and not its id. No two clients share a generation, so that identifies it.
  await tx.query(
    `DELETE FROM grantwell.codes
     WHERE session_id IN (SELECT id FROM grantwell.browser_sessions WHERE tenant_id = $1 AND user_id = $2)
       AND client_generation IN (SELECT generation FROM grantwell.clients WHERE tenant_id = $1 AND id = ANY ($3))`,
    [tenant.id, userId, clientIds],
  );
  const ended = await endGrantsTo(unit, userId, clientIds, "the user's consent was withdrawn");
  const events = clientIds.map(
    (clientId): Event => ({ type: 'consent.withdrawn', userId, clientId, grants: ended.get(clientId) ?? 0 }),
  );
  await emit(unit, events);
}
