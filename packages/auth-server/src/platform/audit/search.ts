import type { Queryable } from '@grantwell/shared/database';
import { type Page, pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { after, DAY } from '../time/clock.ts';
import { type AuditedTenant, keptSince } from './retention.ts';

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

const COLUMNS = ['action', 'actor', 'user_id', 'client_id', 'address'] as const;

const positionOf = ({ at, id }: AuditEntry): string => `${Date.parse(at)} ${id}`;

const endOf = (to: string): Date => (to.includes('T') ? new Date(to) : after(DAY - 0.001, new Date(to)));

async function select(db: Queryable, tenant: AuditedTenant, filters: AuditFilters, limit: number, position?: string) {
  const values: unknown[] = [tenant.id, limit];
  const bind = (value: unknown): string => `$${values.push(value)}`;
  const [time, id] = position?.split(' ') ?? [];
  const conditions = [
    `at >= ${bind(keptSince(tenant))}`,
    filters.from && `at >= ${bind(new Date(filters.from))}`,
    filters.to && `at <= ${bind(endOf(filters.to))}`,
    position && `(at, id) < (${bind(new Date(Number(time)))}, ${bind(id)})`,
    ...COLUMNS.map((column) => filters[column] && `${column} = ${bind(filters[column])}`),
  ];
  const rows = await db.query<Omit<AuditEntry, 'at'> & { at: Date }>(
    `SELECT id, at, action, actor, address, user_id, client_id, detail,
       (SELECT username FROM grantwell.users u WHERE tenant_id = $1 AND u.id = user_id) AS username,
       (SELECT username FROM grantwell.users u WHERE tenant_id = $1 AND u.id = substring(actor FROM '^user:(.*)'))
         AS actor_username
     FROM grantwell.audit_log WHERE tenant_id = $1 AND ${conditions.filter(Boolean).join(' AND ')}
     ORDER BY at DESC, id DESC LIMIT $2`,
    values,
  );
  return rows.map((row): AuditEntry => ({ ...row, at: row.at.toISOString() }));
}

/** One page, the latest first. */
export async function searchAuditLog(
  db: Queryable,
  tenant: AuditedTenant,
  { limit, cursor, ...filters }: z.output<typeof auditSearch>,
): Promise<Page<AuditEntry>> {
  return pageOf(await select(db, tenant, filters, limit + 1, cursor), limit, positionOf);
}

/** Every entry that matches. Between pages it holds no connection, so a slow reader costs nothing. */
export async function* pagesOfEntries(db: Queryable, tenant: AuditedTenant, filters: AuditFilters) {
  let page = await select(db, tenant, filters, 1000);
  for (let last = page.at(-1); last; last = page.at(-1)) {
    yield page;
    page = await select(db, tenant, filters, 1000, positionOf(last));
  }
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
