import { type Queryable, queryOne } from '@grantwell/shared/database';
import { named } from '../storage/statements.ts';

/** The columns that each have an index in order of time. No index serves two of them. */
const INDEXED = ['action', 'actor', 'user_id', 'client_id', 'address'] as const;

type Column = (typeof INDEXED)[number];

/** The most entries that one statement reads from one index. */
const STRETCH = 2000;

/** An entry's place in the log's order. */
export interface Position {
  at: Date;
  id: string;
}

export interface Search {
  tenantId: string;
  from: Date;
  equal: Partial<Record<Column, string | undefined>>;
  /** Only entries that are older than this one. */
  before: Position | undefined;
}

export interface StoredEntry extends Position {
  action: string;
  actor: string;
  actor_username: string | null;
  address: string | null;
  user_id: string | null;
  username: string | null;
  client_id: string | null;
  detail: Record<string, unknown>;
}

const keysOf = (column: Column | undefined): string[] => [...(column ? [column] : []), 'at', 'id'];
const latestFirst = (column?: Column): string => `ORDER BY ${keysOf(column).map((key) => `${key} DESC`)}`;

/**
 * SQL that walks back through one filter's entries. With no column, through all entries. The filter is written as a
 * range, so that only its own index gives the order. Given an equality, Postgres may walk the whole log by time instead.
 */
function walk(column: Column | undefined): string {
  const keys = keysOf(column);
  return `grantwell.audit_log WHERE tenant_id = $tenantId AND (${keys}) < (${keys.map((key) => `$${key}`)})
    ${column ? `AND ${column} >= $${column}` : ''} ${latestFirst(column)}`;
}

const valuesOf = ({ tenantId, from, equal, before }: Search) => ({
  tenantId,
  from,
  ...equal,
  at: before?.at ?? 'infinity',
  id: before?.id ?? '0',
});

/** The filter whose next `STRETCH` entries reach furthest back. */
async function rarestOf(db: Queryable, search: Search, columns: Column[]): Promise<Column> {
  const reaches = columns.map(
    (column) => `SELECT '${column}' AS name, (SELECT at FROM ${walk(column)} OFFSET ${STRETCH - 1} LIMIT 1) AS reach`,
  );
  const sql = `${reaches.join(' UNION ALL ')} ORDER BY reach NULLS FIRST LIMIT 1`;
  return (await queryOne<{ name: Column }>(db, ...named(sql, valuesOf(search)))).name;
}

/**
 * Finds up to `limit` matches, the latest first, for a bounded amount of work however rare they are. It may find none.
 * `next` is where to go on from, and is absent only if nothing is left to search.
 */
export async function searchStretch(
  db: Queryable,
  search: Search,
  limit: number,
): Promise<{ found: StoredEntry[]; next: Position | undefined }> {
  const columns = INDEXED.filter((column) => search.equal[column]);
  // Under one filter, every entry that is read is a match.
  const [lead, length] = columns.length > 1 ? [await rarestOf(db, search, columns), STRETCH] : [columns[0], limit];
  const others = columns.filter((column) => column !== lead).map((column) => `${column} = $${column}`);
  // The stretch's last entry comes back even if it is no match, to say where the stretch ended.
  const sql = `SELECT id, at, action, actor, address, user_id, client_id, detail, matches, last,
      (SELECT username FROM grantwell.users u WHERE tenant_id = $tenantId AND u.id = user_id) AS username,
      (SELECT username FROM grantwell.users u WHERE tenant_id = $tenantId AND u.id = substring(actor FROM '^user:(.*)'))
        AS actor_username
    FROM (
      SELECT *, ${others.join(' AND ') || 'true'} AS matches, row_number() OVER (${latestFirst(lead)}) = $length AS last
      FROM (SELECT * FROM ${walk(lead)} LIMIT $length) stretch
    ) marked WHERE at >= $from AND (matches OR last) ${latestFirst(lead)} LIMIT $limit`;
  const rows = await db.query<StoredEntry & { matches: boolean | null; last: boolean }>(
    ...named(sql, { ...valuesOf(search), length, limit }),
  );
  const found = rows.flatMap(({ matches, last: _last, ...entry }) => (matches ? entry : []));
  const end = rows.at(-1);
  return { found, next: end?.last || rows.length === limit ? end : undefined };
}
