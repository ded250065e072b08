import type { Queryable } from '@grantwell/shared/database';
import { trimAuditLog } from '../platform/audit/retention.ts';
import { trimEvents } from '../platform/events/retention.ts';
import { BATCH, inBatches } from '../platform/storage/statements.ts';
import { after, MINUTE } from '../platform/time/clock.ts';
import { keepGrantsToTell } from './revocation/logouts.ts';

/** Each table with rows that expire, and its test against the time `$1`. All are indexed. */
const EXPIRED: Record<string, string> = {
  records: 'expires_at < $1',
  unfinished_records: 'expires_at < $1',
  codes: 'expires_at < $1',
  device_requests: 'expires_at < $1',
  mailed_links: 'expires_at < $1',
  passcodes: 'expires_at < $1',
  invitations: 'expires_at < $1',
  jobs: 'expires_at < $1',
  browser_sessions: 'expires_at < $1',
  grants: 'delete_at < $1',
  ended_grants: 'expires_at < $1',
  change_log: 'expires_at < $1',
  hook_calls: `hour < $1::timestamptz - interval '1 day'`,
  throttles: 'expire < (extract(epoch FROM $1::timestamptz) * 1000)::bigint',
};

/** Deletes in small batches and skips locked rows, so that it holds up no request and any node may run it. */
export async function deleteExpired(db: Queryable, stopping?: AbortSignal): Promise<void> {
  // A node whose clock is behind may still need a row that has only just expired.
  const cutoff = after(-MINUTE);
  await keepGrantsToTell(db, stopping);
  for (const [table, expired] of Object.entries(EXPIRED)) {
    const sql = `DELETE FROM grantwell.${table} WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM grantwell.${table} WHERE ${expired} LIMIT ${BATCH} FOR UPDATE SKIP LOCKED
    )) RETURNING true`;
    await inBatches(db, sql, [cutoff], stopping);
  }
  await trimAuditLog(db, stopping);
  await trimEvents(db, stopping);
}
