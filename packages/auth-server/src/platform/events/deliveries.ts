import type { Queryable } from '@grantwell/shared/database';
import { pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { named } from '../storage/statements.ts';
import { now } from '../time/clock.ts';
import type { Outcome } from './outcome.ts';
import { type DeliveryKey, JOB_KEY } from './queue-deliveries.ts';
import { EVENT, type StoredEvent } from './stored.ts';

export const deliveryId = z.string().regex(/^\d{1,18}$/, 'must be the id of a delivery');

export const deliverySearch = pageQuery(deliveryId).extend({
  delivered: z.enum(['true', 'false']).optional().describe('With false, only those that are pending or have failed.'),
});

export const delivery = z.object({
  id: z.string(),
  event_id: z.string(),
  type: z.string(),
  timestamp: z.iso.datetime().describe("The event's."),
  status: z.enum(['pending', 'delivered', 'failed']),
  tries: z.int(),
  last_try_at: z.iso.datetime().nullable(),
  last_answer: z.int().nullable().describe('The HTTP status, if the last try got one.'),
  last_cause: z.string().nullable().describe('Why the last try failed.'),
  next_try_at: z.iso.datetime().nullable(),
});

export type Delivery = z.output<typeof delivery>;

type Row = Omit<StoredEvent, 'tenantId' | 'data' | 'userFields'> & {
  entry: string;
  tries: number;
  delivered: boolean;
  tried_at: Date | null;
  answer: number | null;
  cause: string | null;
  due_at: Date | null;
};

/** SQL for a `Row` and `more` of the deliveries that `source` selects. */
const select = (source: string, more: string): string =>
  `SELECT d.entry, d.tries, delivered, tried_at, answer, cause, ${more},
     (SELECT greatest(due_at, (SELECT max(rest_until) FROM grantwell.jobs r WHERE r.destination = j.destination))
      FROM grantwell.jobs j WHERE key = ${JOB_KEY} AND expires_at > $now AND NOT delivered) AS due_at
   FROM (${source}) d JOIN grantwell.events e USING (entry) ORDER BY d.entry DESC`;

const OWN = 'SELECT * FROM grantwell.webhook_deliveries WHERE tenant_id = $tenantId AND subscription = $subscription';

const describe = (row: Row): Delivery => ({
  id: row.entry,
  event_id: row.id,
  type: row.type,
  timestamp: row.at.toISOString(),
  status: row.delivered ? 'delivered' : row.due_at ? 'pending' : 'failed',
  tries: row.tries,
  last_try_at: row.tried_at?.toISOString() ?? null,
  last_answer: row.answer,
  last_cause: row.cause,
  next_try_at: row.due_at?.toISOString() ?? null,
});

/** One page of a webhook's deliveries, the latest first. */
export async function searchDeliveries(
  db: Queryable,
  tenantId: string,
  subscription: string,
  { limit, cursor = '9'.repeat(18), delivered }: z.output<typeof deliverySearch>,
) {
  // The index keeps the delivered ones apart from the others, so each part is read by itself.
  const parts = (delivered ? [delivered === 'true'] : [true, false]).map(
    (part) => `(${OWN} AND delivered = ${part} AND entry < $cursor ORDER BY entry DESC LIMIT $count)`,
  );
  const sql = select(parts.join(' UNION ALL '), 'e.id, e.type, e.at');
  const rows = await db.query<Row>(...named(sql, { tenantId, subscription, cursor, count: limit + 1, now: now() }));
  return pageOf(rows.map(describe), limit, ({ id }) => id);
}

export async function findDelivery(db: Queryable, tenantId: string, key: DeliveryKey) {
  const sql = select(`${OWN} AND entry = $entry`, EVENT);
  const [row] = await db.query<Row & StoredEvent>(...named(sql, { ...key, tenantId, now: now() }));
  return row && { delivery: describe(row), event: row as StoredEvent };
}

export async function recordTry(db: Queryable, key: DeliveryKey, { answer, cause }: Outcome): Promise<void> {
  await db.query(
    ...named(
      `UPDATE grantwell.webhook_deliveries SET tries = tries + 1, tried_at = $now, answer = $answer, cause = $cause,
         delivered = delivered OR $cause::text IS NULL
       WHERE entry = $entry AND subscription = $subscription`,
      { ...key, answer, cause, now: now() },
    ),
  );
}
