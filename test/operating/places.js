import { startAuthServer } from '@grantwell/auth-server/server';
import { startResourceApi } from '@grantwell/resource-api/server';
import { createLog } from '@grantwell/shared/logging';
import { parseSettings } from '@grantwell/shared/settings';
import pg from 'pg';
import { createDatabase, sql } from '../harness/database.js';

const silent = () => createLog('test', 'silent', { write() {} });

/** One server, on whatever its database holds. */
export const startAuth = async (settings) => startAuthServer(settings, await silent());
export const startApi = async (settings) => startResourceApi(settings, await silent(), { demo: false });

/** `env` on a new, empty database, or with `apart` on two. */
export async function emptyPlace(env, { apart = false } = {}) {
  const databases = await Promise.all(Array.from({ length: apart ? 2 : 1 }, createDatabase));
  const all = { ...env, DATABASE_URL: databases[0].url, GRANTWELL_API_DATABASE_URL: databases[1]?.url };
  return { env: all, settings: parseSettings(all), drop: () => Promise.all(databases.map(({ drop }) => drop())) };
}

const DEFINITIONS = `
  SELECT pg_get_constraintdef(oid) || convalidated AS line FROM pg_constraint
    WHERE connamespace = to_regnamespace($1) AND contype <> 'n'
  UNION ALL SELECT tgname || tgenabled::text FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE relnamespace = to_regnamespace($1) AND NOT tgisinternal
  UNION ALL SELECT concat(sequencename, ' ', last_value) FROM pg_sequences
    WHERE schemaname = $1 AND sequencename !~ '^(migrations|audit_log)_'`;

/** A restore adds an audit entry with its event, and writes the key's wrapping, transaction ids and the migrations' times anew. */
const AS_TEXT = {
  audit_log: `t::text FROM TABLE_NAME t WHERE action <> 'backup.restored'`,
  events: `t::text FROM TABLE_NAME t WHERE type <> 'backup.restored'`,
  change_log: `(to_jsonb(t) - 'txid')::text FROM TABLE_NAME t`,
  root_key: 'only_row::text FROM TABLE_NAME',
  migrations: 'name FROM TABLE_NAME',
};

/** Every row of every table, found without the product's code, and the constraints, triggers and sequences. */
export async function contentsOf({ databaseUrl, apiDatabaseUrl }) {
  const contents = {};
  for (const [schema, url] of Object.entries({ grantwell: databaseUrl, grantwell_api: apiDatabaseUrl })) {
    const client = new pg.Client({
      connectionString: url,
      options: '-c TimeZone=UTC -c DateStyle=ISO -c search_path=',
    });
    await client.connect();
    const lines = async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows.flat().sort();
    for (const table of await lines('SELECT tablename FROM pg_tables WHERE schemaname = $1', [schema])) {
      const source = `${schema}.${pg.escapeIdentifier(table)}`;
      const select = (AS_TEXT[table] ?? 't::text FROM TABLE_NAME t').replace('TABLE_NAME', source);
      contents[`${schema}.${table}`] = await lines(`SELECT ${select}`);
    }
    contents[schema] = await lines(DEFINITIONS, [schema]);
    await client.end();
  }
  return contents;
}

export const schemasIn = async (url) =>
  (await sql(url, `SELECT nspname FROM pg_namespace WHERE nspname LIKE 'grantwell%'`)).map(({ nspname }) => nspname);
