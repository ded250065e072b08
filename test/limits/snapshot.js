import { announce, commitEverywhere } from '@grantwell/auth-server/platform/changes/log';

/** Copies both servers' tables, and returns a function that puts back those that have been written to since. */
export async function takeSnapshot({ db }) {
  const tables = await db.query(
    `SELECT table_schema || '.' || table_name AS name, string_agg(quote_ident(column_name), ', ') AS columns
     FROM information_schema.columns JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
     WHERE table_schema IN ('grantwell', 'grantwell_api') AND is_generated = 'NEVER'
       AND table_name NOT IN ('uptime', 'jobs') GROUP BY 1`,
  );
  const forEach = (statement) => tables.map(statement).join('; ');
  await db.query(
    `CREATE SCHEMA saved; CREATE TABLE saved.written (name text);
     CREATE FUNCTION saved.note() RETURNS trigger LANGUAGE plpgsql
       AS $$ BEGIN INSERT INTO saved.written VALUES (TG_ARGV[0]); RETURN NULL; END $$`,
  );
  for (const { name } of tables) {
    await db.query(
      `CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON ${name} FOR EACH ROW EXECUTE FUNCTION saved.note('${name}');
       CREATE TABLE saved."${name}" AS TABLE ${name}`,
    );
  }
  const putBack = forEach(
    ({ name, columns }) => `IF '${name}' = ANY (names) THEN DELETE FROM ${name};
      INSERT INTO ${name} (${columns}) OVERRIDING SYSTEM VALUE SELECT ${columns} FROM saved."${name}"; END IF`,
  );
  // One statement for all, and with no foreign keys or triggers in the way.
  await db.query(`CREATE PROCEDURE saved.put_back() LANGUAGE plpgsql SET session_replication_role = replica
    AS $$ DECLARE names text[]; BEGIN
      WITH gone AS (DELETE FROM saved.written RETURNING name) SELECT array_agg(name) INTO names FROM gone; ${putBack};
    END $$`);
  return async () => {
    if ((await db.query('SELECT FROM saved.written LIMIT 1')).length === 0) return;
    await commitEverywhere({ db }, async (tx) => {
      const news = await tx.query(
        `SELECT txid FROM grantwell.change_log WHERE kind <> 'collapsed'
         EXCEPT SELECT txid FROM saved."grantwell.change_log"`,
      );
      await tx.query('CALL saved.put_back()');
      // This makes the node forget all that it holds.
      if (news.length > 0) await announce(tx, 'default', 'collapsed');
    });
  };
}
