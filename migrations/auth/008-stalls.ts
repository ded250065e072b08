import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- Set while the tenant's rows are being deleted, a batch at a time.
    ALTER TABLE tenants ADD deleting boolean NOT NULL DEFAULT false, ADD CHECK (disabled OR NOT deleting);

    -- A random number for each reply that carries the newest refresh token, and is not known to be lost.
    -- 0 stands for replies that are not listed.
    ALTER TABLE grants ADD replies integer[] NOT NULL DEFAULT '{0}';

    -- Jobs that share a sequence, which is a keyed hash, run one at a time and by position.
    -- Until rest_until, no job of this job's destination starts.
    ALTER TABLE jobs ADD sequence bytea, ADD rest_until timestamptz;
    DROP INDEX jobs_kind_due_at_position_idx, jobs_tenant_id_destination_idx;
    CREATE INDEX ON jobs (kind, destination, due_at, position);
    CREATE INDEX ON jobs (sequence, position) WHERE sequence IS NOT NULL;
    CREATE INDEX ON jobs (destination, rest_until) WHERE rest_until IS NOT NULL;
    CREATE INDEX ON jobs (tenant_id);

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
