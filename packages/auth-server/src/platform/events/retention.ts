import type { Queryable } from '@grantwell/shared/database';
import { USUAL_RETENTION_DAYS } from '../audit/retention.ts';
import { BATCH, inBatches } from '../storage/statements.ts';
import { now } from '../time/clock.ts';
import { ensureFeed } from './feed.ts';

/** An event holds a user's fields, so it is kept for less long than an audit entry usually is, and never longer. */
export const EVENT_RETENTION_DAYS = 30;

/**
 * SQL for whether the event `e` of the tenant `t` is due at the time `$1`. Events go in the feed's order, so one that a
 * wrong clock dated far ahead must not hold up the rest.
 */
const DUE = `e.at NOT BETWEEN $1::timestamptz - interval '24 hours' * least(${EVENT_RETENTION_DAYS},
    coalesce((t.settings ->> 'audit_retention_days')::int, ${USUAL_RETENTION_DAYS}))
  AND $1::timestamptz + interval '24 hours' * ${EVENT_RETENTION_DAYS}`;

const firstEvents = (count: number): string =>
  `SELECT entry, position, at FROM grantwell.events WHERE tenant_id = t.id ORDER BY position, entry LIMIT ${count}`;

/** Deleting an event that has no position yet leaves every cursor behind, so the tail then passes the head. */
const TRIM = `WITH feed AS (
    SELECT tenant_id FROM grantwell.event_feeds WHERE tenant_id = $2 FOR NO KEY UPDATE SKIP LOCKED),
  oldest AS (
    SELECT entry, bool_and(${DUE}) OVER (ORDER BY position, entry) AS due
    FROM feed JOIN grantwell.tenants t ON t.id = feed.tenant_id, LATERAL (${firstEvents(BATCH)}) e),
  gone AS (
    DELETE FROM grantwell.events WHERE entry = ANY (ARRAY(SELECT entry FROM oldest WHERE due)) RETURNING id, position),
  moved AS (
    UPDATE grantwell.event_feeds SET tail = coalesce(last.position, head + 1), tail_id = last.id,
      head = CASE WHEN last.position IS NULL THEN head + 1 ELSE head END
    FROM (SELECT * FROM gone ORDER BY position DESC LIMIT 1) last
    WHERE tenant_id = $2 AND coalesce(last.position > tail, true))
  SELECT FROM gone`;

/** Deletes the oldest events, with their deliveries, and notes how far it came. Any node may run it. */
export async function trimEvents(db: Queryable, stopping?: AbortSignal): Promise<void> {
  const sql = `SELECT t.id FROM grantwell.tenants t, LATERAL (${firstEvents(1)}) e WHERE NOT deleting AND ${DUE}`;
  for (const { id } of await db.query<{ id: string }>(sql, [now()])) {
    await ensureFeed(db, id);
    await inBatches(db, TRIM, [now(), id], stopping);
  }
}
