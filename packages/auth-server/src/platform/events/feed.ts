import type { Queryable } from '@grantwell/shared/database';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import { named } from '../storage/statements.ts';
import type { TenantTransaction } from '../storage/store.ts';
import { type Cursor, cursorExpired, cursorUnknown, NOT_A_CURSOR } from './cursor.ts';
import { EVENT, type StoredEvent } from './stored.ts';
import { matches } from './types.ts';

/** How many events one page looks at, under a filter. */
const SEARCHED = 1000;

export interface FeedQuery {
  after?: Cursor | undefined;
  limit: number;
  type?: string[] | undefined;
}

interface Feed {
  head: number;
  tail: Cursor;
}

export async function ensureFeed(db: Queryable, tenantId: string): Promise<void> {
  await db.query(
    `INSERT INTO grantwell.event_feeds (tenant_id) SELECT id FROM grantwell.tenants
     WHERE id = $1 AND NOT EXISTS (SELECT FROM grantwell.event_feeds WHERE tenant_id = $1) FOR KEY SHARE
     ON CONFLICT DO NOTHING`,
    [tenantId],
  );
}

/** Until the transaction ends, nobody else numbers or deletes the tenant's events. */
async function lockFeed({ tx, tenant }: TenantTransaction): Promise<Feed> {
  await ensureFeed(tx, tenant.id);
  const sql = 'SELECT head, tail, tail_id FROM grantwell.event_feeds WHERE tenant_id = $1 FOR NO KEY UPDATE';
  const [row] = await tx.query<{ head: string; tail: string; tail_id: string }>(sql, [tenant.id]);
  if (!row) throw new Refusal(404, `There is no tenant ${JSON.stringify(tenant.id)}.`);
  return { head: Number(row.head), tail: { tenantId: tenant.id, position: Number(row.tail), id: row.tail_id } };
}

async function cursorAt({ tx, tenant }: TenantTransaction, { tail }: Feed, position: number) {
  if (position === tail.position) return tail;
  const sql = 'SELECT id FROM grantwell.events WHERE tenant_id = $1 AND position = $2';
  const [event] = await tx.query<{ id: string }>(sql, [tenant.id, position]);
  return event && { tenantId: tenant.id, position, id: event.id };
}

async function checkCursor(unit: TenantTransaction, feed: Feed, { tenantId, position, id }: Cursor): Promise<void> {
  if (tenantId !== unit.tenant.id) throw refuseField('after', NOT_A_CURSOR);
  if (position < feed.tail.position) throw cursorExpired();
  if ((await cursorAt(unit, feed, position))?.id !== id) throw cursorUnknown();
}

/** Gives the oldest events that have no position the next ones, up to `wanted`. Returns the new head. */
async function numberEvents({ tx, tenant }: TenantTransaction, head: number, wanted: number): Promise<number> {
  if (wanted <= head) return head;
  const [moved] = await tx.query<{ head: string }>(
    ...named(
      `WITH next AS MATERIALIZED (SELECT ARRAY(
         SELECT entry FROM grantwell.events WHERE tenant_id = $tenantId AND position IS NULL
         ORDER BY position, entry LIMIT $count) AS entries),
       numbered AS (
         UPDATE grantwell.events SET position = $head::bigint + array_position((SELECT entries FROM next), entry)
         WHERE entry = ANY ((SELECT entries FROM next)::bigint[]))
       UPDATE grantwell.event_feeds SET head = head + cardinality(entries) FROM next
       WHERE tenant_id = $tenantId AND entries <> '{}' RETURNING head`,
      { tenantId: tenant.id, head, count: wanted - head },
    ),
  );
  return moved ? Number(moved.head) : head;
}

/**
 * One page of the tenant's events, oldest first. Transactions commit out of order, so an event gets its position from
 * the first reader that sees it, and not from its writer. One that commits late thus comes after every cursor so far.
 */
export async function readFeed(unit: TenantTransaction, { after, limit, type }: FeedQuery) {
  const feed = await lockFeed(unit);
  if (after) await checkCursor(unit, feed, after);
  const start = (after ?? feed.tail).position;
  const stop = start + (type ? SEARCHED : limit);
  // The extra one only shows that there is more.
  const head = await numberEvents(unit, feed.head, stop + 1);
  const events = await unit.tx.query<StoredEvent & { position: string }>(
    ...named(
      `SELECT ${EVENT}, position FROM grantwell.events e
       WHERE tenant_id = $tenantId AND position > $start AND position <= $stop AND ${matches('$patterns::text[]', 'type')}
       ORDER BY position LIMIT $limit`,
      { tenantId: unit.tenant.id, start, stop, limit, patterns: type ?? ['*'] },
    ),
  );
  const end = Number(events[limit - 1]?.position ?? Math.min(stop, head));
  const next = await cursorAt(unit, feed, end);
  if (!next) throw cursorExpired();
  return { events, next, more: end < head };
}
