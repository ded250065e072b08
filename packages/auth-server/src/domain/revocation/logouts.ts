import { anyRow, type Queryable, type Transaction } from '@grantwell/shared/database';
import { cancelJobs, enqueue, type Job } from '../../platform/jobs/queue.ts';
import { BATCH, inBatches } from '../../platform/storage/statements.ts';
import type { Store, TenantTransaction } from '../../platform/storage/store.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { after, DAY, now } from '../../platform/time/clock.ts';

/** SQL for whether the client under the alias `c` is told of sign-outs. */
const LISTENS = `c.settings ? 'backchannel_logout_uri' AND NOT c.disabled`;

/** A user's session at an app, which has ended. A grant without `openid` has no `sid`. */
export interface EndedSignIn {
  sid: string | null;
  clientId: string;
  userId: string;
}

export const appDestination = (tenantId: string, clientId: string): string => `app ${tenantId} ${clientId}`;

/**
 * The ended sessions that need a logout token. Leaves out apps that take none, and sessions that go on: the grants
 * of one app in one browser share a `sid`, and that session ends only with the last live grant.
 */
export const logoutsOwed = (db: Queryable, tenantId: string, ended: EndedSignIn[]): Promise<EndedSignIn[]> =>
  db.query(
    // EXCEPT reads the users' grants once. NOT EXISTS could read them again for each session that ended.
    `SELECT e.* FROM (
       SELECT * FROM jsonb_to_recordset($2) AS ended (sid text, "clientId" text, "userId" text)
       EXCEPT SELECT sid, client_id, user_id FROM grantwell.grants
         WHERE tenant_id = $1 AND user_id = ANY ($4) AND greatest(access_expires_at, refresh_expires_at) > $3
     ) e JOIN grantwell.clients c ON (c.tenant_id, c.id) = ($1, e."clientId")
     WHERE ${LISTENS} FOR KEY SHARE OF c`,
    [tenantId, JSON.stringify(ended), now(), [...new Set(ended.map(({ userId }) => userId))]],
  );

export function logoutJob(tenantId: string, payload: EndedSignIn, expiresAt = after(DAY)): Job<EndedSignIn> {
  const destination = appDestination(tenantId, payload.clientId);
  return { kind: 'logout', destination, key: `logout ${payload.sid}`, payload, expiresAt };
}

export async function queueLogouts(unit: Omit<TenantTransaction, 'actor'>, ended: EndedSignIn[]): Promise<void> {
  const named = ended.filter(({ sid }) => sid);
  const owed = named.length > 0 ? await logoutsOwed(unit.tx, unit.tenant.id, named) : [];
  const jobs = owed.map((logout) => logoutJob(unit.tenant.id, logout));
  await enqueue(unit, jobs);
}

/** Cancels a queued logout. A new sign-in in the same browser has the same `sid`, so that logout would end it. */
export async function withdrawLogout(unit: TenantTransaction, sid: string): Promise<void> {
  await cancelJobs(unit, 'key', `logout ${sid}`);
  // A node of 0.1.0 may have queued it.
  await unit.tx.query('DELETE FROM grantwell.logouts WHERE sid = $1', [sid]);
}

/** Revoking a whole tenant takes constant time, so its logouts are queued afterwards, by `sweepRevokedTenants`. */
export async function planSweep(tx: Transaction, tenantId: string): Promise<void> {
  await tx.query(
    `INSERT INTO grantwell.logout_sweeps (tenant_id)
     SELECT $1 WHERE EXISTS (SELECT FROM grantwell.clients c WHERE tenant_id = $1 AND ${LISTENS})
     ON CONFLICT (tenant_id) DO UPDATE SET after_user = ''`,
    [tenantId],
  );
}

/** Takes a batch of one tenant's users. Returns whether there may be more to do. */
async function sweepBatch(tx: Transaction, vault: Vault): Promise<boolean> {
  const [sweep] = await tx.query<{ id: string; generation: number; from: string; to: string | null }>(
    `SELECT t.id, t.generation, after_user AS from, (SELECT max(user_id) FROM (
       SELECT user_id FROM grantwell.grants WHERE tenant_id = t.id AND user_id > after_user ORDER BY user_id LIMIT ${BATCH}
     ) AS batch) AS to
     FROM grantwell.logout_sweeps s JOIN grantwell.tenants t ON t.id = s.tenant_id LIMIT 1 FOR UPDATE OF s SKIP LOCKED`,
  );
  if (!sweep) return false;
  if (sweep.to === null) {
    await tx.query('DELETE FROM grantwell.logout_sweeps WHERE tenant_id = $1', [sweep.id]);
    return true;
  }
  const ended = await tx.query<EndedSignIn>(
    `UPDATE grantwell.grants g SET sid = NULL FROM grantwell.grants was
     WHERE was.id = g.id AND g.tenant_id = $1 AND g.user_id > $2 AND g.user_id <= $3
       AND g.tenant_generation < $4 AND g.sid IS NOT NULL
     RETURNING was.sid, g.client_id AS "clientId", g.user_id AS "userId"`,
    [sweep.id, sweep.from, sweep.to, sweep.generation],
  );
  await queueLogouts({ tx, vault, tenant: sweep }, ended);
  await tx.query('UPDATE grantwell.logout_sweeps SET after_user = $2 WHERE tenant_id = $1', [sweep.id, sweep.to]);
  return true;
}

export async function sweepRevokedTenants({ db, vault }: Store, stopping: AbortSignal): Promise<void> {
  let more = await anyRow(db, 'SELECT FROM grantwell.logout_sweeps LIMIT 1');
  while (more && !stopping.aborted) more = await db.transaction((tx) => sweepBatch(tx, vault));
}

/** Keeps expired grants while their browser session lives, so that signing out can still send their apps a logout. */
export async function keepGrantsToTell(db: Queryable, stopping?: AbortSignal): Promise<void> {
  const sql = `UPDATE grantwell.grants SET delete_at = $2 WHERE id = ANY (ARRAY(
    SELECT g.id FROM grantwell.grants g JOIN grantwell.browser_sessions s ON s.id = g.session_id
      JOIN grantwell.clients c ON (c.tenant_id, c.id) = (g.tenant_id, g.client_id)
    WHERE g.delete_at < $1 AND g.sid IS NOT NULL AND s.expires_at > $1 AND ${LISTENS}
    LIMIT ${BATCH} FOR UPDATE OF g SKIP LOCKED
  )) RETURNING true`;
  await inBatches(db, sql, [now(), after(DAY)], stopping);
}
