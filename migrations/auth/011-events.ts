import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.raw(`
    SET LOCAL search_path = grantwell;

    -- The audit entries from now on, as they are given to the outside. A table of its own, since indexing audit_log
    -- would block every sign-in. As there, no foreign key makes each sign-in lock its tenant's row.
    CREATE TABLE events (
      -- The audit entry's id.
      entry bigint PRIMARY KEY,
      -- The place in the tenant's feed, from 1 and with no gaps. Null until a reader has come that far.
      position bigint,
      at timestamptz(3) NOT NULL,
      -- Random, so that no event has the id of one that a restored backup has forgotten.
      id uuid NOT NULL DEFAULT gen_random_uuid(),
      tenant_id text NOT NULL,
      type text NOT NULL,
      data jsonb NOT NULL,
      user_fields jsonb
    );
    CREATE INDEX ON events (tenant_id, position, entry);

    CREATE TABLE event_feeds (
      tenant_id text PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
      -- The last position that has been given out.
      head bigint NOT NULL DEFAULT 0,
      -- The last position that has been deleted, and the id that a cursor has there.
      tail bigint NOT NULL DEFAULT 0,
      tail_id uuid NOT NULL DEFAULT gen_random_uuid()
    );

    -- A webhook's life, from being added to being removed. One that is added again under its name starts afresh.
    CREATE TABLE webhook_subscriptions (
      id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
      tenant_id text NOT NULL REFERENCES tenants ON DELETE CASCADE,
      webhook text NOT NULL,
      patterns text[] NOT NULL,
      UNIQUE (tenant_id, webhook)
    );

    -- Whether one is still being tried, and when next, is in its job.
    CREATE TABLE webhook_deliveries (
      entry bigint NOT NULL REFERENCES events ON DELETE CASCADE,
      -- Not a foreign key, so that removing a webhook takes no longer with a backlog.
      subscription uuid NOT NULL,
      tenant_id text NOT NULL,
      tries integer NOT NULL DEFAULT 0,
      delivered boolean NOT NULL DEFAULT false,
      tried_at timestamptz,
      answer smallint,
      cause text,
      PRIMARY KEY (entry, subscription)
    );
    CREATE INDEX ON webhook_deliveries (tenant_id, subscription, delivered, entry);

    -- A trigger, so that the entries of a node of 0.1.0 are events too. Of the user it keeps the fields, and none of
    -- the other columns. The setting and the ordered subquery hold Postgres to the primary key: a plan that was
    -- made while users was small could read the whole tenant for each entry.
    CREATE FUNCTION add_events() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$ BEGIN
      IF current_setting('grantwell.audit_only', true) = 'on' THEN RETURN NULL; END IF;
      INSERT INTO grantwell.events (entry, at, tenant_id, type, data, user_fields)
      SELECT id, at, tenant_id, action,
        detail || jsonb_strip_nulls(
          jsonb_build_object('actor', actor, 'address', address, 'user_id', user_id, 'client_id', client_id)),
        (SELECT to_jsonb(u) - '{tenant_id, password_hash, password_is_own, imported, unproven, locked_until, generation,
           created_at, username_key, username_look, email_key, name_key}'::text[]
         FROM (SELECT * FROM grantwell.users WHERE (tenant_id, id) >= (added.tenant_id, added.user_id)
           ORDER BY tenant_id, id LIMIT 1) u
         WHERE u.tenant_id = added.tenant_id AND u.id = added.user_id)
      FROM added;
      RETURN NULL;
    END $$;
    CREATE TRIGGER add_events AFTER INSERT ON audit_log REFERENCING NEW TABLE AS added
      FOR EACH STATEMENT EXECUTE FUNCTION add_events();

    -- A later tenant with the same id must not inherit these, whichever release deletes this one.
    CREATE FUNCTION delete_events() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      DELETE FROM grantwell.events WHERE tenant_id = OLD.id;
      RETURN NULL;
    END $$;
    CREATE TRIGGER delete_events AFTER DELETE ON tenants FOR EACH ROW EXECUTE FUNCTION delete_events();
  `);
}
