import { named } from '../../platform/storage/statements.ts';
import { type EndedSignIn, queueLogouts } from './logouts.ts';
import { countByClient, publish, type Revocation, type Revoking } from './publish.ts';

const AS_REVOCATION = 'mark AS id, access_expires_at AS until, client_id AS "clientId"';

/** SQL that picks some of a tenant's grants, and the values that it names. */
type Which = [condition: string, values: Record<string, unknown>];

/** Takes the same few statements however many grants end. */
async function endGrants(unit: Revoking, [condition, values]: Which, reason: string, { tellApps = true } = {}) {
  const sql = `WITH ended AS (DELETE FROM grantwell.grants WHERE tenant_id = $tenantId AND (${condition}) RETURNING *),
    noted AS (INSERT INTO grantwell.ended_grants (id, tenant_id, reason, expires_at)
      SELECT id, tenant_id, $reason, refresh_expires_at FROM ended WHERE refresh_hash IS NOT NULL)
    SELECT ${AS_REVOCATION}, sid, user_id AS "userId" FROM ended`;
  const statement = named(sql, { ...values, tenantId: unit.tenant.id, reason });
  const ended = await unit.tx.query<Revocation & EndedSignIn>(...statement);
  await publish(unit, ended, reason);
  if (tellApps) await queueLogouts(unit, ended);
  return ended;
}

/** Ends one grant: its refresh token and all of its access tokens. Returns whether it was still there. */
export async function endGrant(unit: Revoking, grantId: string, reason: string): Promise<boolean> {
  return (await endGrants(unit, ['id = $grantId', { grantId }], reason)).length > 0;
}

/** Like `endGrant`, when the grant's own client asks. That client knows already, so it gets no logout token. */
export async function surrenderGrant(unit: Revoking, grantId: string): Promise<boolean> {
  const reason = 'its client revoked the refresh token of its grant';
  return (await endGrants(unit, ['id = $grantId', { grantId }], reason, { tellApps: false })).length > 0;
}

/** Ends a user's grants to these clients. Returns how many each client had, leaving out those that had none. */
export async function endGrantsTo(unit: Revoking, userId: string, clientIds: string[], reason: string) {
  const which: Which = ['user_id = $userId AND client_id = ANY ($clientIds)', { userId, clientIds }];
  return countByClient(await endGrants(unit, which, reason));
}

/** Ends a browser's session and the grants made in it. The session goes first, so that no code can make another. */
export async function endSession(unit: Revoking, sessionId: string, reason: string): Promise<void> {
  const sql = 'DELETE FROM grantwell.browser_sessions WHERE tenant_id = $1 AND id = $2';
  await unit.tx.query(sql, [unit.tenant.id, sessionId]);
  await endGrants(unit, ['session_id = $sessionId', { sessionId }], reason);
}

/** A new generation stops the user's sign-ins in progress, and ends their mailed links and passcodes. */
const nextGeneration = ({ tx, tenant }: Revoking, id: string) =>
  tx.query('UPDATE grantwell.users SET generation = generation + 1 WHERE tenant_id = $1 AND id = $2', [tenant.id, id]);

/** Signs a user out everywhere. */
export async function endUserGrants(unit: Revoking, userId: string, reason: string): Promise<number> {
  const { tx, tenant } = unit;
  const values = [tenant.id, userId];
  await nextGeneration(unit, userId);
  await tx.query('DELETE FROM grantwell.browser_sessions WHERE tenant_id = $1 AND user_id = $2', values);
  return (await endGrants(unit, ['user_id = $userId', { userId }], reason)).length;
}

/** Revokes the access tokens that carry a lost role, and keeps their grants. Call it with the users' rows locked. */
export async function revokeRoleTokens(unit: Revoking, userIds: string[], lost: string[]): Promise<void> {
  const { tx, tenant } = unit;
  const own = 'tenant_id = $1 AND user_id = ANY ($2)';
  const grants = await tx.query<Revocation & { carries: boolean }>(
    `UPDATE grantwell.grants SET version = version + 1 WHERE ${own} RETURNING ${AS_REVOCATION}, roles && $3 AS carries`,
    [tenant.id, userIds, lost],
  );
  const sql = `UPDATE grantwell.grants SET mark = DEFAULT, roles = '{}' WHERE ${own} AND roles && $3`;
  await tx.query(sql, [tenant.id, userIds, lost]);
  const carrying = grants.filter(({ carries }) => carries);
  await publish(unit, carrying, 'a role that it carries was taken from the user');
}

type OwnDevice = { id: string; kind: 'browser' | 'app' };

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** One of a user's sessions or grants, even if expired: an expired browser session may still have live grants. */
export async function findOwnDevice({ tx, tenant }: Revoking, userId: string, id: string) {
  if (!UUID.test(id)) return undefined;
  const own = 'tenant_id = $1 AND user_id = $2 AND id = $3';
  const [device] = await tx.query<OwnDevice>(
    `SELECT id, 'browser' AS kind FROM grantwell.browser_sessions WHERE ${own}
     UNION ALL SELECT id, 'app' FROM grantwell.grants WHERE ${own}`,
    [tenant.id, userId, id],
  );
  return device;
}

export const endOwnDevice = (unit: Revoking, { id, kind }: OwnDevice, reason: string) =>
  kind === 'browser' ? endSession(unit, id, reason) : endGrant(unit, id, reason);

/** Signs a user out everywhere, except in the one browser session or grant that `keptId` names. */
export async function endDevicesBut(unit: Revoking, userId: string, keptId: string, reason: string): Promise<void> {
  await nextGeneration(unit, userId);
  // Otherwise a kept app would end with the browser in which it was signed in.
  await unit.tx.query('UPDATE grantwell.grants SET session_id = NULL WHERE id = $1', [keptId]);
  const sessions = await unit.tx.query<{ id: string }>(
    'DELETE FROM grantwell.browser_sessions WHERE tenant_id = $1 AND user_id = $2 AND id <> $3 RETURNING id',
    [unit.tenant.id, userId, keptId],
  );
  // A browser's session also holds the grants of whoever was signed in there before.
  const others = 'id <> $keptId AND (user_id = $userId OR session_id = ANY ($sessionIds))';
  await endGrants(unit, [others, { keptId, userId, sessionIds: sessions.map(({ id }) => id) }], reason);
}
