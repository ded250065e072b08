import type { Knex } from 'knex';
import type { ClientBase } from 'pg';
import { COLUMN_TYPES } from './column-types.ts';
import { cannotUseDatabase, certificateHint, connectionTo } from './connection.ts';
import { lock, type Queryable, queryOne, type Transaction, usingDatabase } from './database.ts';
import { DEADLOCK } from './transactions.ts';

export interface Migration {
  name: string;
  up(knex: Knex): Promise<unknown>;
}

/** A Postgres schema, and every migration that has ever built it, oldest first. */
export interface Schema {
  name: string;
  migrations: Migration[];
}

/** An open transaction in which schemas can be migrated. */
export interface Migrator {
  tx: Transaction;
  /** Applies those of the schema's migrations that are missing, and returns their names. */
  apply(schema: Schema): Promise<string[]>;
}

const TABLE = 'migrations';
/** Where knex keeps its records, in each schema. */
export const MIGRATION_TABLES = [TABLE, `${TABLE}_lock`];
export const OLDEST_POSTGRES = 15;

/** The name of the lock that a migration holds. */
export const migrationLock = (schema: Schema): string => `migrate ${schema.name}`;

/** Throws if Postgres is too old, or the schema too new. */
export async function pendingMigrations(db: Queryable, schema: Schema): Promise<string[]> {
  const { present, version } = await queryOne<{ present: boolean; version: number }>(
    db,
    `SELECT to_regclass($1) IS NOT NULL AS present, current_setting('server_version_num')::int / 10000 AS version`,
    [`${schema.name}.${TABLE}`],
  );
  if (version < OLDEST_POSTGRES) {
    throw new Error(`Grantwell needs Postgres ${OLDEST_POSTGRES} or later, and this is ${version}.`);
  }
  const rows = present ? await db.query<{ name: string }>(`SELECT name FROM ${schema.name}.${TABLE}`) : [];
  const applied = rows.map(({ name }) => name);
  const known = schema.migrations.map(({ name }) => name);
  const unknown = applied.filter((name) => !known.includes(name));
  if (unknown.length > 0) {
    throw new Error(
      `The schema ${schema.name} is newer than this version of Grantwell (it has ${unknown.join(', ')}). Upgrade Grantwell.`,
    );
  }
  return known.filter((name) => !applied.includes(name));
}

/**
 * Everything, knex's own lock row included, happens in one transaction under an advisory lock.
 * So nodes that start together take turns, and one that is killed leaves neither a lock nor half a schema.
 */
export async function withMigrator<Result>(
  url: string,
  work: (migrator: Migrator) => Promise<Result>,
): Promise<Result> {
  const { default: connect } = await import('knex');
  const quiet = () => {};
  const knex = connect({
    client: 'pg',
    connection: { ...connectionTo(url), types: COLUMN_TYPES as Knex.PgCustomTypesConfig },
    pool: { min: 0, max: 1 },
    log: { warn: quiet, error: quiet },
  });
  let failure: unknown;
  try {
    return await knex.transaction(async (builder) => {
      const client: ClientBase = await builder.client.acquireConnection();
      const tx: Transaction = {
        inTransaction: true,
        query: async (sql, values) => (await client.query(sql, values)).rows,
      };
      await tx.query(`SET LOCAL idle_in_transaction_session_timeout = '30s'`);
      return work({ tx, apply: (schema) => applyMissing(builder, tx, schema) }).catch((error: unknown) => {
        failure = error;
        throw error;
      });
    });
  } catch (error) {
    if (certificateHint(error)) throw cannotUseDatabase(error);
    // When the rollback fails too, knex throws that in place of what went wrong.
    if (!failure || error === failure) throw error;
    throw new Error('The connection to the database was lost before the commit. Try again.', { cause: failure });
  } finally {
    await knex.destroy();
  }
}

async function applyMissing(builder: Knex.Transaction, tx: Transaction, schema: Schema): Promise<string[]> {
  const migrationSource: Knex.MigrationSource<Migration> = {
    getMigrations: async () => schema.migrations,
    getMigrationName: ({ name }) => name,
    getMigration: async ({ up }) => ({ up, down: () => Promise.reject(new Error('Migrations only go forward.')) }),
  };
  await lock(tx, migrationLock(schema));
  // Another schema's migrations may have set search_path, earlier in this transaction.
  await tx.query('SET LOCAL search_path TO DEFAULT');
  const present = await tx.query('SELECT FROM pg_namespace WHERE nspname = $1', [schema.name]);
  if (present.length === 0) await builder.raw('CREATE SCHEMA ??', [schema.name]);
  const [, applied] = await builder.migrate.latest({ migrationSource, schemaName: schema.name, tableName: TABLE });
  return applied;
}

/** Brings a schema up to date, and returns the names of the migrations that this call applied. */
export async function migrate(url: string, schema: Schema): Promise<string[]> {
  const options = { connections: 1, timeoutMs: 10_000 };
  const pending = await usingDatabase(url, options, (db) => pendingMigrations(db, schema)).catch((error: Error) => {
    throw error.cause ? cannotUseDatabase(error.cause) : error;
  });
  // A running node's transaction may take the tables in another order, and Postgres then ends one of the two.
  const attempt = (retries: number): Promise<string[]> =>
    withMigrator(url, ({ apply }) => apply(schema)).catch((error: { code?: string }) =>
      retries > 0 && error.code === DEADLOCK ? attempt(retries - 1) : Promise.reject(error),
    );
  return pending.length > 0 ? attempt(5) : [];
}
