import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- Postgres keeps a constant default in its catalog, so no row is read or rewritten.
    ALTER TABLE users ADD attributes jsonb NOT NULL DEFAULT '{}';
  `);
}
