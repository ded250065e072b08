import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { type Paging, pageOf } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { emit } from '../../platform/events/emit.ts';
import { now } from '../../platform/time/clock.ts';
import { endDevicesBut, endOwnDevice, findOwnDevice } from '../revocation/end-grants.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { describeDevice } from './user-agent.ts';

/** Somewhere that a user is signed in: a browser's session, or an app's grant. */
export const signedInDevice = z.object({
  id: z.string(),
  kind: z.enum(['browser', 'app']),
  description: z.string().describe('Such as “Firefox on Windows”.'),
  client_id: z.string().nullable(),
  browser_id: z.string().nullable().describe('The browser in which an app was signed in, and with which it ends.'),
  address: z.string().describe('Where it signed in from.'),
  signed_in_at: z.iso.datetime(),
  last_used_at: z.iso.datetime(),
});

export type SignedInDevice = z.output<typeof signedInDevice>;

type Times = Record<'signed_in_at' | 'last_used_at', Date>;
type Row = Omit<SignedInDevice, keyof Times> & Times & { userAgent: string; appName: string | null; position: string };

/** One page, the latest sign-in first. */
export async function listDevices(db: Queryable, tenant: Tenant, userId: string, { limit, cursor }: Paging) {
  const rows = await db.query<Row>(
    `WITH devices AS (
       SELECT id, 'browser' AS kind, NULL AS client_id, NULL AS "appName", NULL::uuid AS browser_id, address,
         user_agent AS "userAgent", auth_time AS signed_in_at, used_at AS last_used_at
       FROM grantwell.browser_sessions
       WHERE tenant_id = $1 AND user_id = $2 AND tenant_generation >= $3 AND expires_at > $4
       UNION ALL
       SELECT g.id, 'app', c.id, coalesce(c.settings ->> 'client_name', c.id), session_id, address,
         user_agent, g.created_at, used_at
       FROM grantwell.grants g JOIN grantwell.clients c ON (c.tenant_id, c.id) = (g.tenant_id, g.client_id)
       WHERE g.tenant_id = $1 AND user_id = $2 AND tenant_generation >= $3 AND client_generation >= c.generation
         AND greatest(access_expires_at, refresh_expires_at) > $4
     )
     SELECT * FROM devices, concat(to_char(signed_in_at AT TIME ZONE 'UTC', 'YYYYMMDDHH24MISSMS'), id) AS position
     WHERE $6::text IS NULL OR position COLLATE "C" < $6 ORDER BY position COLLATE "C" DESC LIMIT $5`,
    [tenant.id, userId, tenant.generation, now(), limit + 1, cursor],
  );
  const { items, next_cursor } = pageOf(rows, limit, ({ position }) => position);
  const describe = (row: Row): SignedInDevice => ({
    ...row,
    description: describeDevice(row.userAgent, row.appName ?? undefined),
    signed_in_at: row.signed_in_at.toISOString(),
    last_used_at: row.last_used_at.toISOString(),
  });
  return { items: items.map(describe), next_cursor };
}

/** The id of the user's grant that an access token with these revocation ids came from. */
export async function findGrantOfToken(db: Queryable, tenantId: string, userId: string, revocationIds: string[]) {
  const sql = 'SELECT id FROM grantwell.grants WHERE tenant_id = $1 AND user_id = $2 AND mark = ANY ($3)';
  const [grant] = await db.query<{ id: string }>(sql, [tenantId, userId, revocationIds]);
  return grant?.id;
}

/** Ends one of this user's devices. A browser takes with it the apps that were signed in with it. */
export async function endDevice(unit: UnitOfWork, userId: string, deviceId: string): Promise<void> {
  const device = await findOwnDevice(unit, userId, deviceId);
  if (!device) throw new Refusal(404, 'There is no such device. It may have been signed out already.');
  await endOwnDevice(unit, device, 'its device was signed out from the list of devices');
  await emit(unit, { type: 'device.ended', userId, device: device.id, kind: device.kind });
}

export async function endOtherDevices(unit: UnitOfWork, userId: string, keptId: string): Promise<void> {
  await endDevicesBut(unit, userId, keptId, 'the user signed out everywhere else');
  await emit(unit, { type: 'user.revoked', userId, kept: keptId });
}
