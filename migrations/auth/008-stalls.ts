import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- Set while the tenant's rows are being deleted, a batch at a time.
    ALTER TABLE tenants ADD deleting boolean NOT NULL DEFAULT false;

    -- While an old snapshot is open, each tick leaves a dead row that cannot be removed. The live one is the last in
    -- this index. The primary key goes, since each tick would check it against all of the dead ones.
    ALTER TABLE uptime DROP CONSTRAINT uptime_pkey, REPLICA IDENTITY FULL;
    CREATE INDEX ON uptime (seconds);

    -- The setting keeps Postgres from planning a scan while the table is small, and keeping to it when it is not.
    CREATE FUNCTION latest_tick() RETURNS uptime LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$ BEGIN
      RETURN (SELECT u FROM grantwell.uptime u ORDER BY seconds DESC LIMIT 1);
    END $$;
  `);
}
