import pg from 'pg';
import { cancelStatement } from './cancel-statement.ts';
import { COLUMN_TYPES } from './column-types.ts';
import { connectionTo } from './connection.ts';
import { messageOf, Refusal, Unavailable } from './errors.ts';
import { openPool, type Share } from './pool.ts';
import { mayBeOutdated, statementNamer } from './prepared.ts';
import { LOCK_TIMEOUT, queueForLock, transactionRunner } from './transactions.ts';

/** For a statement on a busy path, whose best plan does not depend on its values. */
export const PREPARED = { prepare: true };

export type QueryOptions = Partial<typeof PREPARED>;

/** Runs one statement and returns its rows. Values always travel as parameters. */
export interface Queryable {
  query<Row = Record<string, unknown>>(sql: string, values?: unknown[], options?: QueryOptions): Promise<Row[]>;
}

/** A function that takes this needs its statements to succeed or fail together. */
export interface Transaction extends Queryable {
  readonly inTransaction: true;
}

export interface Database extends Queryable {
  /** Commits when `work` returns. `work` may be rolled back and run again, so it must have no other effect. */
  transaction<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result>;
  /** The same database, for work that may hold only so many connections, with all else that goes by this name. */
  share(name: string, connections: number): Database;
  close(): Promise<void>;
}

export interface DatabaseOptions {
  connections?: number;
  /** How long to wait for a connection, and then for each statement. 0 waits for ever. */
  timeoutMs?: number;
}

const TIMED_OUT = 'Query read timeout';
/** Connection faults, lack of resources, shutdown, I/O errors, a read-only replica, a refused sign-in. */
const OUTAGE = /^(08|53|57|58|28|3D000|25006|25P03|55P03)/;
const UNSTORABLE_TEXT = /^(22021|22P05)$/;

function translate(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError) || OUTAGE.test(error.code ?? '')) {
    return new Unavailable('The database is unavailable. Try again shortly.', error);
  }
  return UNSTORABLE_TEXT.test(error.code ?? '') ? new Refusal(400, 'Text must not contain a NUL character.') : error;
}

/** Uses no LISTEN or session settings, and no named statement through a pooler, so that any can stand in between. */
export function openDatabase(url: string, { connections = 10, timeoutMs = 2500 }: DatabaseOptions = {}): Database {
  const config = {
    ...connectionTo(url),
    application_name: 'grantwell',
    query_timeout: timeoutMs,
    keepAlive: true,
    types: COLUMN_TYPES,
  };
  const pool = openPool(config, connections, timeoutMs || 10_000);
  const nameOf = statementNamer();
  const transact = transactionRunner(timeoutMs);

  /** If a migration outdated a prepared statement, the connection is closed and `work` runs again unprepared. */
  async function withConnection<Result>(
    shares: Share[],
    work: (on: Queryable) => Promise<Result>,
    named = true,
  ): Promise<Result> {
    const { client, release } = await pool.lend(shares).catch((error: unknown) => Promise.reject(translate(error)));
    let broken: Unavailable | undefined;
    let outdated = false;
    const query = async <Row>(sql: string, values?: unknown[], options?: QueryOptions): Promise<Row[]> => {
      if (broken) throw broken;
      let name: string | undefined;
      try {
        name = named && options?.prepare ? await nameOf(client, sql) : undefined;
        const { rows } = await client.query(name ? { name, text: sql } : sql, values);
        pool.noteAnswer();
        return rows;
      } catch (cause) {
        const error = translate(cause);
        if (error instanceof Unavailable && (cause as pg.DatabaseError).code !== LOCK_TIMEOUT) broken = error;
        if (name && mayBeOutdated(cause)) outdated = true;
        throw error;
      }
    };
    try {
      return await work({ query });
    } catch (error) {
      if (!outdated) throw error;
    } finally {
      // The caller does not wait for the cancel. The connection stays open until then, or a pooler would ignore it.
      if (broken && messageOf(broken.cause) === TIMED_OUT) void cancelStatement(client).then(() => release(true));
      else release(outdated || broken !== undefined);
    }
    return withConnection(shares, work, false);
  }

  const narrowest = (shares: Share[]): Share => ({
    name: shares.map(({ name }) => name).join(),
    connections: Math.min(connections, ...shares.map((share) => share.connections)),
  });
  const within = (shares: Share[]): Database => ({
    query: (sql, values, options) => withConnection(shares, (connection) => connection.query(sql, values, options)),
    transaction: (work) => transact(narrowest(shares), (run) => withConnection(shares, run), work),
    share: (name, most) => within([...shares, { name, connections: most }]),
    close: pool.close,
  });
  return within([]);
}

/** Opens a database for one piece of work, and closes it however the work ends. */
export function usingDatabase<Result>(url: string, options: DatabaseOptions, work: (db: Database) => Promise<Result>) {
  const db = openDatabase(url, options);
  return work(db).finally(() => db.close());
}

/** Runs a statement that always yields a row, such as an aggregate or a plain INSERT … RETURNING. */
export async function queryOne<Row>(db: Queryable, ...statement: Parameters<Queryable['query']>): Promise<Row> {
  const [row] = await db.query<Row>(...statement);
  if (row === undefined) throw new Error('a statement that must yield a row yielded none');
  return row;
}

/** Holds a named lock until the transaction ends, however it ends. `shared` holders do not block each other. */
export async function lock(tx: Transaction, name: string, { shared = false } = {}): Promise<void> {
  if (!shared) queueForLock(tx, name);
  const take = shared ? 'pg_advisory_xact_lock_shared' : 'pg_advisory_xact_lock';
  await tx.query(`SELECT ${take}(hashtextextended($1, 0))`, [`grantwell ${name}`]);
}

/** Whether a statement yields a row: a SELECT that finds one, or a write with RETURNING that changes one. */
export const anyRow = async (db: Queryable, ...statement: Parameters<Queryable['query']>): Promise<boolean> =>
  (await db.query(...statement)).length > 0;
