import type { Queryable } from '@grantwell/shared/database';
import { encodeCursor, type Page, pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { after, DAY } from '../time/clock.ts';
import { type AuditedTenant, keptSince } from './retention.ts';
import { type Position, type Search, type StoredEntry, searchStretch } from './stretches.ts';

const text = z.string().max(400, 'is limited to 400 characters').optional();
const moment = z
  .union([z.iso.date(), z.iso.datetime({ offset: true })], 'must be like 2030-01-31 or 2030-01-31T12:00:00Z')
  .optional();

export const auditFilters = z.strictObject({
  action: text.describe('Such as sign_in.failed.'),
  actor: text.describe('Who did it: user:ID, client:ID, cli, system or anonymous.'),
  user_id: text.describe('The user whom it is about.'),
  client_id: text.describe('The client that it is about.'),
  address: text.describe('Where it came from.'),
  from: moment.describe('A time, or a day in UTC. It is included.'),
  to: moment.describe('A time, or a day in UTC. It is included.'),
});

/** A position is an entry's time in epoch milliseconds, and its id. */
export const auditSearch = pageQuery(z.string().regex(/^\d{1,14} \d{1,18}$/)).extend(auditFilters.shape);

export type AuditFilters = z.output<typeof auditFilters>;

export const auditEntry = z.object({
  id: z.string(),
  at: z.iso.datetime(),
  action: z.string(),
  actor: z.string().describe("With “default/” before it for the default tenant's administrator in another tenant."),
  actor_username: z.string().nullable().describe("The actor's name now, if they are a user of this tenant."),
  address: z.string().nullable(),
  user_id: z.string().nullable(),
  username: z.string().nullable().describe('As it is now. Null once the user is deleted.'),
  client_id: z.string().nullable(),
  detail: z.record(z.string(), z.unknown()),
});

export type AuditEntry = z.output<typeof auditEntry>;

/** How many stretches of the log one page may search. */
const STRETCHES = 25;

const spell = ({ at, id }: Position): string => `${at.getTime()} ${id}`;

function positionIn(cursor: string): Position {
  const [time, id = ''] = cursor.split(' ');
  return { at: new Date(Number(time)), id };
}

const endOf = (to: string): Date => (to.includes('T') ? new Date(to) : after(DAY - 0.001, new Date(to)));

function searchFor(tenant: AuditedTenant, { from, to, ...equal }: AuditFilters, cursor?: string): Search {
  const kept = keptSince(tenant);
  // Times are stored to the millisecond, and ids are positive.
  const pastEnd = to ? { at: new Date(endOf(to).getTime() + 1), id: '0' } : undefined;
  const reached = cursor ? positionIn(cursor) : undefined;
  return {
    tenantId: tenant.id,
    from: from && new Date(from) > kept ? new Date(from) : kept,
    equal,
    before: pastEnd && !(reached && reached.at < pastEnd.at) ? pastEnd : reached,
  };
}

const describe = (entry: StoredEntry): AuditEntry => ({ ...entry, at: entry.at.toISOString() });

/**
 * One page, the latest first. Under several filters it can be short, or empty, and still have a `next_cursor`.
 * `stoppedAt` then says how far back it searched.
 */
export async function searchAuditLog(
  db: Queryable,
  tenant: AuditedTenant,
  { limit, cursor, ...filters }: z.output<typeof auditSearch>,
): Promise<Page<AuditEntry> & { stoppedAt?: Date }> {
  const search = searchFor(tenant, filters, cursor);
  const entries: StoredEntry[] = [];
  for (let stretches = 1; ; stretches++) {
    const { found, next } = await searchStretch(db, search, limit + 1 - entries.length);
    entries.push(...found);
    if (!next || entries.length > limit) break;
    if (stretches === STRETCHES) {
      return { items: entries.map(describe), next_cursor: encodeCursor(spell(next)), stoppedAt: next.at };
    }
    search.before = next;
  }
  const { items, next_cursor } = pageOf(entries, limit, spell);
  return { items: items.map(describe), next_cursor };
}

/**
 * Every entry that matches. Between pages it holds no connection, so a slow reader costs nothing. Empty pages are
 * yielded too, so that a reader who has left stops the search.
 */
export async function* pagesOfEntries(db: Queryable, tenant: AuditedTenant, filters: AuditFilters) {
  const search = searchFor(tenant, filters);
  do {
    const { found, next } = await searchStretch(db, search, 1000);
    yield found.map(describe);
    search.before = next;
  } while (search.before);
}

/** The actions that the log holds. It steps from one to the next in the index, and reads none of the rest. */
export async function listActions(db: Queryable, tenantId: string): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    `WITH RECURSIVE found (name) AS (
       SELECT '' UNION ALL
       SELECT (SELECT min(action) FROM grantwell.audit_log WHERE tenant_id = $1 AND action > name)
       FROM found WHERE name IS NOT NULL
     ) SELECT name FROM found WHERE name <> ''`,
    [tenantId],
  );
  return rows.map(({ name }) => name);
}
