import { PREPARED, type Queryable, queryOne } from '@grantwell/shared/database';
import { Unavailable } from '@grantwell/shared/errors';
import { now } from '../time/clock.ts';
import { type Cached, LEASE_MS } from './log.ts';

export const POLL_MS = 100;

/** After a longer silence, such as a suspended machine, entries may have been deleted unread. */
const LONGEST_GAP_MS = 60_000;

export interface Change {
  txid: string;
  tenantId: string;
  kind: Cached | 'revoked';
  subject: string;
  expires: number;
}

export interface Batch {
  /** Set when the node must drop its caches. `changes` then holds every revocation that is in force. */
  whole: boolean;
  changes: Change[];
  /** Every transaction up to this one has been delivered, in this batch or an earlier one, unless it is `running`. */
  newest: bigint;
  running: bigint[];
}

export interface Follower {
  poll(): Promise<void>;
  /** Resolves when the caches are at most a lease behind the database. Rejects if it cannot be read. */
  fresh(): Promise<void>;
  /** How far the caches may be behind the database. */
  ageMs(): number;
}

/** What one read saw: every row up to the newest, apart from those of transactions that were still running. */
interface Position {
  newest: string;
  running: string[];
  /** The lowest transaction id from which no transaction had ended at the time of the read. */
  xmax: string;
  /** When the Postgres that answered was started, which tells it from another. */
  server: string;
}

interface Reading extends Position {
  standby: boolean;
  changes: Change[];
}

// Rows restored from another Postgres can have transaction ids ahead of this server's. They count as the oldest.
const OURS = 'txid < pg_snapshot_xmax(s)';

const read = (db: Queryable, condition: string, values: unknown[]): Promise<Reading> =>
  queryOne(
    db,
    `SELECT newest::text, ARRAY(SELECT pg_snapshot_xip(s)::text) AS running, pg_snapshot_xmax(s)::text AS xmax,
       extract(epoch FROM pg_postmaster_start_time())::text AS server, pg_is_in_recovery() AS standby,
       (SELECT coalesce(json_agg(c), '[]') FROM (
         SELECT CASE WHEN ${OURS} THEN txid::text ELSE '0' END AS txid, tenant_id AS "tenantId", kind, subject,
           ceil(extract(epoch FROM expires_at)) AS expires
         FROM grantwell.change_log WHERE ${condition}) c) AS changes
     FROM pg_current_snapshot() s, LATERAL (
       SELECT coalesce(max(txid), '0') AS newest FROM grantwell.change_log WHERE ${OURS}) n`,
    values,
    PREPARED,
  );

/**
 * Transactions commit out of order, so each read also asks for those that were running at the last one.
 * The position rests on a committed row and not on the snapshot: after a crash, Postgres can give out again
 * any id above the last that reached the disk.
 */
export function followChanges(db: Queryable, deliver: (batch: Batch) => void): Follower {
  let position: Position | undefined;
  let readAt = Number.NEGATIVE_INFINITY;
  let failure: unknown;
  let polling: Promise<void> | undefined;

  async function readNews(): Promise<Reading | undefined> {
    if (!position || performance.now() - readAt > LONGEST_GAP_MS) return undefined;
    const news = await read(db, `(txid > $1 AND ${OURS}) OR txid = ANY ($2)`, [position.newest, position.running]);
    // Behind a pooler, a failover can pass with no failed read, and the new primary may lack the old one's last rows.
    const rewound = news.server !== position.server || BigInt(news.xmax) < BigInt(position.xmax);
    return rewound || news.changes.some(({ kind }) => kind === 'collapsed') ? undefined : news;
  }

  async function catchUp(): Promise<void> {
    const began = performance.now();
    try {
      const news = await readNews();
      const reading = news ?? (await read(db, `kind = 'revoked' AND expires_at > $1`, [now()]));
      const { changes, standby, ...seen } = reading;
      // A replica can be behind by any length of time, so what it says renews no lease.
      if (standby) throw new Error('The database is a read-only replica. DATABASE_URL must lead to the primary.');
      deliver({ whole: !news, changes, newest: BigInt(seen.newest), running: seen.running.map(BigInt) });
      position = seen;
      readAt = began;
      failure = undefined;
    } catch (error) {
      // What answers next may be a replica or a restored copy, with another history.
      position = undefined;
      failure = error;
      throw error;
    } finally {
      polling = undefined;
    }
  }

  const poll = (): Promise<void> => {
    polling ??= catchUp();
    return polling;
  };

  return {
    poll,
    ageMs: () => performance.now() - readAt,
    async fresh() {
      const oldest = performance.now() - LEASE_MS;
      while (readAt < oldest) {
        if (failure) throw failure instanceof Unavailable ? failure : new Unavailable('Try again shortly.', failure);
        await poll();
      }
    },
  };
}
