import type { Queryable } from '@grantwell/shared/database';
import { type Page, pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { nameKey } from '../fields/names.ts';
import { roleName } from '../fields/schemas.ts';
import { USER, type User } from './find.ts';

export const userSearch = pageQuery(z.string()).extend({
  q: z
    .string()
    .max(255, 'is limited to 255 characters')
    .optional()
    .describe(
      'An id, or the start of a user name, email address, email domain, name or last name. With role or state, the start of a user name.',
    ),
  role: roleName.optional().describe('Only the holders of this role.'),
  state: z.enum(['disabled']).optional().describe('Only disabled users.'),
});

export type UserSearch = z.output<typeof userSearch>;

/** What a search matches the start of, and the condition of its index. */
const TERMS = [
  ['username_key', 'true'],
  ['email_key', 'true'],
  [`split_part(email_key, '@', 2)`, 'email_key IS NOT NULL'],
  ['name_key', 'name_key IS NOT NULL'],
  [`split_part(name_key, ' ', -1)`, 'name_key IS NOT NULL'],
];

/** Sorts after everything that starts with `prefix`. */
const past = (prefix: string): string => `${prefix}\u{10FFFF}`;

const RANGES = TERMS.map(
  ([term, indexed]) => `(SELECT ${term} AS term, username_key FROM grantwell.users
    WHERE tenant_id = $1 AND ${indexed} AND (${term}, username_key) > ($5, $6) AND ${term} < $4 ORDER BY 1, 2 LIMIT $7)`,
);

/** A user whom several terms match is listed once, under the first in sort order. An id sorts as an exact match. */
const MATCHES = `WITH hits AS (
    ${RANGES.join(' UNION ')}
    UNION SELECT $3, username_key FROM grantwell.users
      WHERE tenant_id = $1 AND id = $2 AND ($3::text COLLATE "C", username_key) > ($5, $6)
    ORDER BY 1, 2 LIMIT $7
  )
  SELECT term || E'\\n' || hits.username_key AS position, (
    SELECT ${USER} FROM grantwell.users u WHERE tenant_id = $1 AND username_key = hits.username_key AND term = (
      SELECT min(own) FROM unnest(ARRAY[${TERMS.map(([term]) => term)}, CASE WHEN id = $2 THEN $3 END]) own
      WHERE starts_with(own, $3))
  ) AS user FROM hits ORDER BY term, hits.username_key`;

interface Hit {
  position: string;
  user: User | null;
}

const positionOf = ({ position }: Hit): string => position;

/** Reads a bounded part of each index. A page comes out short if that part has many users who were listed already. */
async function byAnyTerm(db: Queryable, tenantId: string, { q = '', limit, cursor }: UserSearch): Promise<Page<Hit>> {
  const prefix = nameKey(q);
  const [term = prefix, name = ''] = cursor?.split('\n') ?? [];
  const stretch = (limit + 1) * TERMS.length;
  const hits = await db.query<Hit>(MATCHES, [tenantId, q.trim(), prefix, past(prefix), term, name, stretch + 1]);
  const read = pageOf(hits, stretch, positionOf);
  const firsts = read.items.filter(({ user }) => user);
  const page = pageOf(firsts, limit, positionOf);
  return { items: page.items, next_cursor: page.next_cursor ?? read.next_cursor };
}

async function byUsername(db: Queryable, tenantId: string, search: UserSearch): Promise<Page<Hit>> {
  const { q = '', role, state, limit, cursor = '' } = search;
  const prefix = nameKey(q);
  const within = 'tenant_id = $1 AND username_key > $2 AND username_key >= $3 AND username_key < $4';
  const holders = `SELECT username_key FROM grantwell.role_holders WHERE ${within} AND role = $6`;
  // A page of holders is taken first, so that no plan reads the users in between.
  const filter = state
    ? `AND disabled ${role ? `AND username_key IN (${holders})` : ''}`
    : role && `AND username_key = ANY (ARRAY(${holders} ORDER BY username_key LIMIT $5))`;
  const hits = await db.query<Hit>(
    `SELECT username_key AS position, ${USER} AS user FROM grantwell.users u
     WHERE ${role && !state ? 'tenant_id = $1' : within} ${filter ?? ''} ORDER BY username_key LIMIT $5`,
    [tenantId, cursor, prefix, past(prefix), limit + 1, ...(role ? [role] : [])],
  );
  return pageOf(hits, limit, positionOf);
}

/** In order of user name, or of the text that matched. Only a null `next_cursor` says that there are no more. */
export async function searchUsers(db: Queryable, tenantId: string, search: UserSearch): Promise<Page<User>> {
  const find = nameKey(search.q ?? '') && !search.role && !search.state ? byAnyTerm : byUsername;
  const { items, next_cursor } = await find(db, tenantId, search);
  return { items: items.flatMap(({ user }) => user ?? []), next_cursor };
}
