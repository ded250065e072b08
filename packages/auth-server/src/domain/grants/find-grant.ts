import { PREPARED, type Queryable } from '@grantwell/shared/database';
import { endOfTurn } from '@grantwell/shared/turn';
import { UPTIME } from '../../platform/time/uptime.ts';
import { USER } from '../users/find.ts';
import type { Grant, GrantContext } from './grants.ts';
import { UNANSWERED } from './lost-replies.ts';

type Found = Omit<Grant, 'context'> & GrantContext & { tenantId: string };

const READ = `SELECT g.id, g.tenant_id AS "tenantId", client_id AS "clientId", scopes, resources, auth_time AS "authTime", amr,
       version, tenant_generation AS "tenantGeneration", client_generation AS "clientGeneration",
       refresh_hash AS "refreshHash", ${UPTIME} - rotated_at_uptime AS "sinceRotation", g.created_at AS "createdAt",
       CASE WHEN dpop_key IS NOT NULL THEN json_build_object('jkt', dpop_key) END AS confirmation,
       (${UNANSWERED}) IS TRUE AS unanswered, bound_late AS "boundLate", sid,
       used_at AS "usedAt", refresh_expires_at AS "refreshExpiresAt", ${USER} AS user
     FROM grantwell.grants g JOIN grantwell.users u ON (u.tenant_id, u.id) = (g.tenant_id, g.user_id)
     WHERE g.id = ANY ($1)`;

/** For each database, the grants that have been asked for in this turn of the event loop, and their one read. */
const gathering = new WeakMap<Queryable, { ids: string[]; rows: Promise<Found[]> }>();

function gather(db: Queryable) {
  const ids: string[] = [];
  const rows = endOfTurn().then(() => {
    gathering.delete(db);
    return db.query<Found>(READ, [ids], PREPARED);
  });
  gathering.set(db, { ids, rows });
  return { ids, rows };
}

/** A grant with its user as they are now. Requests that came together share one read, which starts after each call. */
export async function findGrant(db: Queryable, tenantId: string, id: string): Promise<Grant | undefined> {
  const { ids, rows } = gathering.get(db) ?? gather(db);
  ids.push(id);
  const row = (await rows).find((grant) => grant.id.replaceAll('-', '') === id && grant.tenantId === tenantId);
  if (!row) return undefined;
  const { scopes, resources, authTime, amr, ...grant } = row;
  return { ...grant, context: { scopes, resources, authTime, amr } };
}
