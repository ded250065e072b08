import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Queryable, Transaction } from './database.ts';
import { Unavailable } from './errors.ts';
import type { Share } from './pool.ts';
import { type Patience, type Release, type Semaphore, semaphoresByKey } from './semaphore.ts';

export const DEADLOCK = '40P01';
export const LOCK_TIMEOUT = '55P03';

/**
 * How long a server's transaction holds its connection while it waits for a lock, before it steps aside. Only half of a
 * share's connections are `patient`, and one that has stepped aside waits for one of those.
 */
const LOCK_WAIT_MS = { patient: 250, hasty: 20 };
/** How long it goes on trying for a lock in all. */
const LOCK_PATIENCE_MS = 15_000;
/** Of a share's transactions that want one named lock, one holds it and one waits in Postgres. The rest wait here. */
const AT_A_LOCK = 2;

/** Rolls a transaction back, which gives up its connection and its locks. It runs again once `meanwhile` is done. */
class StepAside extends Error {
  readonly meanwhile: () => Promise<unknown>;

  constructor(meanwhile: () => Promise<unknown>) {
    super('the transaction will run again');
    this.meanwhile = meanwhile;
  }
}

/** What a server's transaction keeps from one run to the next. */
interface Runs {
  queueAt(lockName: string): Semaphore;
  /** Its places in the queues of named locks. */
  places: Map<string, Release>;
  patience: Patience;
  /** What `outside` has made, and the part of it that this run has not asked for yet. */
  made: { name: string; value: unknown }[];
  unused: Runs['made'];
}

const runsOf = new WeakMap<Transaction, Runs>();

function leaveQueues({ places }: Runs): void {
  for (const release of places.values()) release();
  places.clear();
}

/** Returns only if the transaction may ask Postgres for the lock, and may thus hold its connection while it waits. */
export function queueForLock(tx: Transaction, name: string): void {
  const runs = runsOf.get(tx);
  if (!runs || runs.places.has(name)) return;
  const place = runs.queueAt(name).tryAcquire();
  if (place) return void runs.places.set(name, place);
  throw new StepAside(async () => {
    leaveQueues(runs);
    runs.places.set(name, await runs.queueAt(name).acquire(runs.patience));
  });
}

/**
 * For slow work in the middle of a transaction. In a server, the transaction is rolled back, `make` runs with no
 * connection held, and the next run gets its result here. `name` must say all that the result depends on.
 */
export async function outside<Value>(tx: Transaction, name: string, make: () => Promise<Value>): Promise<Value> {
  const runs = runsOf.get(tx);
  if (!runs) return make();
  const index = runs.unused.findIndex((made) => made.name === name);
  if (index >= 0) return runs.unused.splice(index, 1)[0]?.value as Value;
  throw new StepAside(async () => {
    leaveQueues(runs);
    runs.made.push({ name, value: await make() });
  });
}

type WithConnection = <Result>(work: (on: Queryable) => Promise<Result>) => Promise<Result>;
type Work<Result> = (tx: Transaction) => Promise<Result>;

const hasCode = (error: unknown, code: string): boolean => error instanceof pg.DatabaseError && error.code === code;

/** With a `timeoutMs` of 0, as in a command, a transaction never steps aside, and waits for a lock for ever. */
export function transactionRunner(timeoutMs: number) {
  const queues = semaphoresByKey();

  async function runOnce<Result>({ query }: Queryable, work: Work<Result>, runs: Runs, lockWaitMs: number) {
    const tx: Transaction = { query, inTransaction: true };
    runs.unused = [...runs.made];
    if (timeoutMs) runsOf.set(tx, runs);
    // A node that vanishes mid-transaction must not hold its locks until TCP notices.
    const begin = `BEGIN; SET LOCAL idle_in_transaction_session_timeout = ${timeoutMs * 4}`;
    await query(timeoutMs ? `${begin}; SET LOCAL lock_timeout = ${lockWaitMs}` : begin);
    try {
      const result = await work(tx);
      await query('COMMIT');
      return result;
    } catch (error) {
      await query('ROLLBACK').catch(() => {});
      throw error;
    }
  }

  /** Each `share` has queues of its own, so that a long one holds up no other. */
  return async <Result>(share: Share, withConnection: WithConnection, work: Work<Result>): Promise<Result> => {
    const deadline = performance.now() + LOCK_PATIENCE_MS;
    const giveUp = (): Error | undefined =>
      performance.now() > deadline ? new Unavailable('Another change is in the way. Try again shortly.') : undefined;
    const queueAt = (name: string): Semaphore => queues(`${share.name} at ${name}`, AT_A_LOCK);
    const patientOnes = (): Semaphore => queues(`${share.name} patient`, Math.ceil(share.connections / 2));
    const runs: Runs = { queueAt, places: new Map(), patience: { ms: 500, giveUp }, made: [], unused: [] };
    let deadlocks = 0;

    /** Returns the place of a patient transaction, if the next run needs one. */
    async function prepareToRunAgain(error: unknown): Promise<Release | undefined> {
      if (error instanceof StepAside) return void (await error.meanwhile());
      if (hasCode(error, DEADLOCK) && deadlocks++ < 3) return undefined;
      if (!timeoutMs || !(error instanceof Unavailable) || !hasCode(error.cause, LOCK_TIMEOUT)) throw error;
      const late = giveUp();
      if (late) throw late;
      // The pause is random, so that two transactions that wait for each other do not meet again.
      await sleep(Math.random() * 2 * LOCK_WAIT_MS.hasty);
      return patientOnes().acquire(runs.patience);
    }

    async function run(given: Release | undefined): Promise<Result> {
      let place = given;
      try {
        return await withConnection((connection) => {
          place ??= patientOnes().tryAcquire();
          return runOnce(connection, work, runs, place ? LOCK_WAIT_MS.patient : LOCK_WAIT_MS.hasty);
        });
      } finally {
        place?.();
      }
    }

    try {
      for (let place: Release | undefined; ; ) {
        try {
          return await run(place);
        } catch (error) {
          place = await prepareToRunAgain(error);
        }
      }
    } finally {
      leaveQueues(runs);
    }
  };
}
