import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import { emit } from '../../platform/events/emit.ts';
import { now } from '../../platform/time/clock.ts';
import { endDevicesBut, endOwnDevice, ownDevices } from '../revocation/end-grants.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { describeDevice } from './user-agent.ts';

/** Somewhere that a user is signed in: a browser's session, or an app's grant. */
export interface SignedInDevice {
  id: string;
  kind: 'browser' | 'app';
  description: string;
  clientId: string | null;
  /** The browser in which an app was signed in, and with which it ends. */
  browserId: string | null;
  address: string;
  signedInAt: Date;
  usedAt: Date;
  /** Its place in the list. */
  position: string;
}

/** A device in the words of the JSON APIs. */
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

export const describeSignedInDevice = (device: SignedInDevice): z.output<typeof signedInDevice> => ({
  ...device,
  client_id: device.clientId,
  browser_id: device.browserId,
  signed_in_at: device.signedInAt.toISOString(),
  last_used_at: device.usedAt.toISOString(),
});

type Row = Omit<SignedInDevice, 'description'> & { userAgent: string; appName: string | null };

/** One page, the latest sign-in first. Pass the last `position` of a page to get the next. */
export async function listDevices(
  db: Queryable,
  tenant: Tenant,
  userId: string,
  limit: number,
  afterPosition?: string,
): Promise<SignedInDevice[]> {
  const rows = await db.query<Row>(
    `WITH devices AS (
       SELECT id, 'browser' AS kind, NULL AS "clientId", NULL AS "appName", NULL::uuid AS "browserId", address,
         user_agent AS "userAgent", auth_time AS "signedInAt", used_at AS "usedAt"
       FROM grantwell.browser_sessions
       WHERE tenant_id = $1 AND user_id = $2 AND tenant_generation >= $3 AND expires_at > $4
       UNION ALL
       SELECT g.id, 'app', c.id, coalesce(c.settings ->> 'client_name', c.id), session_id, address,
         user_agent, g.created_at, used_at
       FROM grantwell.grants g JOIN grantwell.clients c ON (c.tenant_id, c.id) = (g.tenant_id, g.client_id)
       WHERE g.tenant_id = $1 AND user_id = $2 AND tenant_generation >= $3 AND client_generation >= c.generation
         AND greatest(access_expires_at, refresh_expires_at) > $4
     )
     SELECT * FROM devices, concat(to_char("signedInAt" AT TIME ZONE 'UTC', 'YYYYMMDDHH24MISSMS'), id) AS position
     WHERE $6::text IS NULL OR position COLLATE "C" < $6 ORDER BY position COLLATE "C" DESC LIMIT $5`,
    [tenant.id, userId, tenant.generation, now(), limit, afterPosition],
  );
  return rows.map(({ userAgent, appName, ...device }) => ({
    ...device,
    description: describeDevice(userAgent, appName ?? undefined),
  }));
}

/** The id of the user's grant that an access token with these revocation ids came from. */
export async function findGrantOfToken(db: Queryable, tenantId: string, userId: string, revocationIds: string[]) {
  const [grant] = await db.query<{ id: string }>(
    'SELECT id FROM grantwell.grants WHERE tenant_id = $1 AND user_id = $2 AND mark = ANY ($3)',
    [tenantId, userId, revocationIds],
  );
  return grant?.id;
}

/** Ends one of this user's devices. A browser takes with it the apps that were signed in with it. */
export async function endDevice(unit: UnitOfWork, userId: string, deviceId: string): Promise<void> {
  const device = (await ownDevices(unit, userId)).find(({ id }) => id === deviceId);
  if (!device) throw new Refusal(404, 'There is no such device. It may have been signed out already.');
  await endOwnDevice(unit, device, 'its device was signed out from the list of devices');
  await emit(unit, { type: 'device.ended', userId, device: device.id, kind: device.kind });
}

export async function endOtherDevices(unit: UnitOfWork, userId: string, keptId: string): Promise<void> {
  await endDevicesBut(unit, userId, keptId, 'the user signed out everywhere else');
  await emit(unit, { type: 'user.revoked', userId, kept: keptId });
}
