import type { Queryable } from '@grantwell/shared/database';
import { type Page, pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { clientId } from '../fields/schemas.ts';
import { type Client, SOURCES, STATE, STATES, selectClients } from './find.ts';

export const clientSearch = pageQuery(clientId).extend({
  q: z.string().trim().max(200, 'is limited to 200 characters').optional().describe('Part of an id or a name.'),
  state: z.enum(STATES).optional(),
  source: z.enum(SOURCES).optional(),
  owner_id: z.string().max(255).optional().describe('The user who registered it at /developer.'),
});

/** In order of id. */
export async function searchClients(
  db: Queryable,
  tenantId: string,
  { q = '', state, source, owner_id, cursor = '', limit }: z.output<typeof clientSearch>,
): Promise<Page<Client>> {
  const found = await selectClients(
    db,
    `AND id > $2 AND strpos(lower(concat(id, ' ', settings ->> 'client_name')), lower($3)) > 0
     AND ($4::text IS NULL OR ${STATE} = $4) AND ($5::text IS NULL OR source = $5)
     AND ($6::text IS NULL OR owner_id = $6) ORDER BY id LIMIT $7`,
    [tenantId, cursor, q, state, source, owner_id, limit + 1],
  );
  return pageOf(found, limit, ({ id }) => id);
}

export async function* pagesOfClients(db: Queryable, tenantId: string): AsyncGenerator<Client[]> {
  for (let cursor: string | undefined = ''; cursor !== undefined; ) {
    const { items, next_cursor: more }: Page<Client> = await searchClients(db, tenantId, { cursor, limit: 200 });
    yield items;
    cursor = more ? items.at(-1)?.id : undefined;
  }
}
