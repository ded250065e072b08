import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { measure } from './metrics/figures.ts';
import { createSemaphore, type Patience, type Release, semaphoresByKey } from './semaphore.ts';

/** A cap on the connections that one kind of work may hold at once, so that it leaves some for the rest. */
export interface Share {
  name: string;
  connections: number;
}

export interface Lease {
  client: pg.PoolClient;
  /** A connection that is `spoiled` is closed, and not lent again. */
  release(spoiled: boolean): void;
}

export interface Pool {
  /** Waits for a place in each share, in order, and only then for a connection. */
  lend(shares: Share[]): Promise<Lease>;
  /** Call it when Postgres has answered. While answers come, a long queue means a rush and not an outage. */
  noteAnswer(): void;
  close(): Promise<void>;
}

/** In a rush, a caller waits for a connection this many times as long as in an outage. */
const RUSH_PATIENCE = 4;
/** How long the pool makes do with the connections that it has, once it has been refused another. */
const MAKE_DO_MS = 1000;
const ASK_AGAIN_MS = 100;

const counts = { open: 0, waiting: 0 };
measure('gauge', 'grantwell_database_connections', 'Open connections to Postgres.', () => counts.open);
measure('gauge', 'grantwell_database_waiting', 'Statements that wait for a connection.', () => counts.waiting);

/** Postgres at `max_connections` or at a role's or a database's limit, or PgBouncer at `max_client_conn`. */
const isFull = (error: unknown): boolean =>
  error instanceof pg.DatabaseError && (error.code === '53300' || /^no more connections allowed/.test(error.message));

/** Callers queue here and not in pg's pool, which knows no shares, and fails a caller whose new connection is refused. */
export function openPool(config: pg.PoolConfig, size: number, waitMs: number): Pool {
  // One connection is kept however idle, in case Postgres has no other to give when it is needed.
  const pool = new pg.Pool({ ...config, min: 1, max: size, connectionTimeoutMillis: waitMs });
  const places = createSemaphore(size);
  const placesIn = semaphoresByKey();
  let open = 0;
  let answeredAt = Number.NEGATIVE_INFINITY;
  let growing: NodeJS.Timeout | undefined;

  function countOpen(change: number): void {
    open += change;
    counts.open += change;
  }
  // A lost connection is reported by the next statement. With no listener, these events would end the process.
  pool.on('error', () => {});
  pool.on('connect', (client) => {
    countOpen(1);
    client.on('error', () => {}).once('end', () => countOpen(-1));
  });

  function patienceFrom(began: number): Patience {
    const isOver = (now: number): boolean =>
      now - Math.max(began, answeredAt) >= waitMs || now - began >= RUSH_PATIENCE * waitMs;
    return {
      ms: waitMs / 10,
      giveUp: () => (isOver(performance.now()) ? new Error('timeout exceeded when trying to connect') : undefined),
    };
  }

  function makeDo(): void {
    places.resize(Math.max(open, 1));
    clearTimeout(growing);
    growing = setTimeout(() => places.resize(size), MAKE_DO_MS).unref();
  }

  async function connect(patience: Patience, held: Release[]): Promise<pg.PoolClient> {
    for (;;) {
      const place = places.tryAcquire() ?? (await places.acquire(patience));
      try {
        const client = await pool.connect();
        held.push(place);
        return client;
      } catch (error) {
        if (isFull(error)) makeDo();
        if (isFull(error) && open === 0) await sleep(ASK_AGAIN_MS);
        place();
        if (!isFull(error) || patience.giveUp()) throw error;
      }
    }
  }

  return {
    async lend(shares) {
      const patience = patienceFrom(performance.now());
      const held: Release[] = [];
      const releasePlaces = (): void => {
        for (const release of held) release();
      };
      counts.waiting++;
      try {
        for (const { name, connections } of shares) held.push(await placesIn(name, connections).acquire(patience));
        const client = await connect(patience, held);
        return {
          client,
          release(spoiled) {
            client.release(spoiled);
            releasePlaces();
          },
        };
      } catch (error) {
        releasePlaces();
        throw error;
      } finally {
        counts.waiting--;
      }
    },
    noteAnswer() {
      answeredAt = performance.now();
    },
    close: () => pool.end(),
  };
}
