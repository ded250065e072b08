import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { withKeysChanged } from '../fields/changes.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { lockUser } from './find.ts';

/** Whatever a team's apps keep for a user. The server reads none of it, and no token carries it. */
export type UserSettings = Record<string, unknown>;

export const SETTINGS_LIMIT = 'The settings are limited to 16 KiB of JSON.';

export async function readSettings(db: Queryable, tenantId: string, userId: string): Promise<UserSettings> {
  const sql = 'SELECT document FROM grantwell.user_settings WHERE tenant_id = $1 AND user_id = $2';
  const [row] = await db.query<{ document: UserSettings }>(sql, [tenantId, userId]);
  return row?.document ?? {};
}

async function rewrite(
  unit: UnitOfWork,
  userId: string,
  change: (old: UserSettings) => UserSettings,
): Promise<UserSettings> {
  const { tx, tenant } = unit;
  await lockUser(unit, userId);
  const settings = change(await readSettings(tx, tenant.id, userId));
  const text = JSON.stringify(settings);
  if (Buffer.byteLength(text) > 16 * 1024) throw new Refusal(413, SETTINGS_LIMIT);
  await tx.query(
    `INSERT INTO grantwell.user_settings (tenant_id, user_id, document) VALUES ($1, $2, $3)
     ON CONFLICT (tenant_id, user_id) DO UPDATE SET document = $3`,
    [tenant.id, userId, text],
  );
  await emit(unit, { type: 'user.settings_changed', userId });
  return settings;
}

export const replaceSettings = (unit: UnitOfWork, userId: string, settings: UserSettings): Promise<UserSettings> =>
  rewrite(unit, userId, () => settings);

/** Sets the top-level keys that are named, and removes those named with `null`. */
export const changeSettings = (unit: UnitOfWork, userId: string, changes: UserSettings): Promise<UserSettings> =>
  rewrite(unit, userId, (old) => withKeysChanged(old, changes));
