import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- Whose allowance a record counts against. A table of its own, since indexing records would block every sign-in.
    CREATE TABLE unfinished_records (
      -- Not a foreign key: locking records after tenants would deadlock with a running node that writes a record.
      hash bytea PRIMARY KEY,
      tenant_id text NOT NULL REFERENCES tenants ON DELETE CASCADE,
      -- A keyed hash of a network, or of a signed-in user.
      starter bytea NOT NULL,
      bytes integer NOT NULL,
      begun_at timestamptz NOT NULL,
      expires_at timestamptz NOT NULL
    );
    CREATE INDEX ON unfinished_records (starter);
    CREATE INDEX ON unfinished_records (expires_at);
  `);
}
