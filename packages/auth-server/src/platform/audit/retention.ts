import type { Queryable } from '@grantwell/shared/database';
import { BATCH, inBatches } from '../storage/statements.ts';
import { after, DAY, now } from '../time/clock.ts';

export const USUAL_RETENTION_DAYS = 90;

export type AuditedTenant = { id: string; settings: { audit_retention_days: number } };

/** Entries from before this are never shown, whether or not they have been deleted yet. */
export const keptSince = ({ settings }: AuditedTenant): Date => after(-settings.audit_retention_days * DAY);

/** Deletes entries past each tenant's current retention period, so a change covers old entries. Any node may run it. */
export async function trimAuditLog(db: Queryable, stopping?: AbortSignal): Promise<void> {
  const sql = `DELETE FROM grantwell.audit_log WHERE id = ANY (ARRAY(
    SELECT old.id FROM grantwell.tenants t, LATERAL (
      SELECT id FROM grantwell.audit_log WHERE tenant_id = t.id
        AND at < $1::timestamptz - coalesce((t.settings ->> 'audit_retention_days')::int, $2) * interval '24 hours'
      ORDER BY at LIMIT ${BATCH} FOR UPDATE SKIP LOCKED) old
    LIMIT ${BATCH}
  )) RETURNING true`;
  await inBatches(db, sql, [now(), USUAL_RETENTION_DAYS], stopping);
  await db.query('DELETE FROM grantwell.sign_in_counts WHERE hour < $1', [after(-31 * DAY)]);
}
