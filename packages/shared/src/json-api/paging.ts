import { z } from 'zod';

const MAX_PAGE = 200;
const DEFAULT_PAGE = 50;
const BAD_LIMIT = `must be a whole number from 1 to ${MAX_PAGE}`;

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

/** What a caller asks of a list. `q` is the text to search for, in a list that can be searched. */
export type Paging = { limit: number; cursor?: string | undefined; q?: string | undefined };

export const encodeCursor = (key: string): string => Buffer.from(key).toString('base64url');

/**
 * The query of a list, to `.extend()` with filters. `cursor` comes out as the sort key of the last row seen.
 * Callers can forge a cursor, so `key` must accept only what the list's SQL can take.
 */
export function pageQuery(key: z.ZodType<string>) {
  const cursor = z.string().transform((text, context) => {
    const decoded = Buffer.from(text, 'base64url').toString();
    if (encodeCursor(decoded) === text && !decoded.includes('\0') && key.safeParse(decoded).success) return decoded;
    context.addIssue('must be the next_cursor of an earlier page of this list');
    return z.NEVER;
  });
  return z.strictObject({
    limit: z.coerce
      .number(BAD_LIMIT)
      .min(1, { error: BAD_LIMIT, abort: true })
      .max(MAX_PAGE, { error: BAD_LIMIT, abort: true })
      .int(BAD_LIMIT)
      .default(DEFAULT_PAGE)
      .describe(`How many to list, up to ${MAX_PAGE}.`),
    cursor: cursor.optional().describe('The next_cursor of the page before.'),
  });
}

export function pageSchema<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable().describe('Null on the last page.') });
}

/** Makes a page of rows that were fetched with `LIMIT limit + 1`. The extra row only shows that there is more. */
export function pageOf<Row>(rows: Row[], limit: number, keyOf: (row: Row) => string): Page<Row> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next_cursor: rows.length > limit && last !== undefined ? encodeCursor(keyOf(last)) : null };
}

/** One page of a list that is in memory whole. */
export function pageOfAll<Row>(rows: Row[], { limit, cursor = '' }: Paging, keyOf: (row: Row) => string): Page<Row> {
  const later = rows.filter((row) => keyOf(row) > cursor).sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  return pageOf(later, limit, keyOf);
}
