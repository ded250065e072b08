import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- The password hook's accounts are linked here too, so that 0.1.0 also refuses to reset their passwords.
    ALTER TABLE directory_links ADD COLUMN source text NOT NULL DEFAULT 'directory';

    -- Not in tenant_secrets, where 0.1.0 deletes every secret that it does not know.
    CREATE TABLE endpoints (
      tenant_id text NOT NULL REFERENCES tenants ON DELETE CASCADE,
      name text NOT NULL,
      url text NOT NULL,
      -- Set if whoever chose the URL may not reach private addresses.
      public_only boolean NOT NULL,
      -- The signing secrets.
      sealed bytea NOT NULL,
      PRIMARY KEY (tenant_id, name)
    );

    -- Users of whom the sign_in hook has demanded a second factor.
    CREATE TABLE second_factor_demands (
      tenant_id text NOT NULL,
      user_id text NOT NULL,
      PRIMARY KEY (tenant_id, user_id),
      FOREIGN KEY (tenant_id, user_id) REFERENCES users ON DELETE CASCADE
    );

    CREATE TABLE hook_calls (
      tenant_id text NOT NULL REFERENCES tenants ON DELETE CASCADE,
      hook text NOT NULL,
      via text NOT NULL,
      hour timestamptz NOT NULL,
      calls bigint NOT NULL,
      denials bigint NOT NULL,
      failures bigint NOT NULL,
      total_ms double precision NOT NULL,
      slowest_ms double precision NOT NULL,
      -- The hour's last few calls, and its last few failures, newest first.
      recent jsonb NOT NULL,
      recent_failures jsonb NOT NULL,
      PRIMARY KEY (tenant_id, hook, via, hour)
    );
    CREATE INDEX ON hook_calls (hour);
  `);
}
