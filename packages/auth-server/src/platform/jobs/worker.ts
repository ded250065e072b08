import { setTimeout as sleep } from 'node:timers/promises';
import type { Queryable } from '@grantwell/shared/database';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { Store } from '../storage/store.ts';
import { after, MINUTE, now } from '../time/clock.ts';
import { type Job, sealedJob } from './queue.ts';

/** Seconds after which another node takes a job, unless the node that runs it has renewed its claim. */
const CLAIM = 45;
const RENEW_MS = 2000;
/** How many jobs of one kind a node runs at once. Half of these are kept for destinations that have none running. */
const AT_ONCE = 100;

export type Claimed = { id: string; tenantId: string; tries: number };

export interface Retry {
  /** The pause between a job's tries doubles from one second up to this many. */
  longestPause: number;
  /** Seconds for which all of the destination's jobs wait, on every node. */
  rest?: number;
  /** Set when no job of this kind can go now. The node starts no more until it next polls. */
  outage?: boolean;
}

export interface JobHandler<Payload> {
  kind: Job['kind'];
  /** How many jobs a node runs at once for one destination. */
  perDestination: number;
  /** Returns nothing when the job is done with, whether it was delivered or given up on. */
  run(payload: Payload, job: Claimed): Promise<Retry | undefined>;
}

type Row = Claimed & { destination: string; sealed: Buffer };

async function claim(db: Queryable, kind: Job['kind'], busy: string[]): Promise<Row | undefined> {
  const [row] = await db.query<Row>(
    `UPDATE grantwell.jobs SET due_at = $4, tries = tries + 1 WHERE id = (
       SELECT id FROM grantwell.jobs WHERE kind = $1 AND destination <> ALL ($2) AND due_at <= $3 AND expires_at > $3
       ORDER BY due_at, position LIMIT 1 FOR UPDATE SKIP LOCKED
     ) RETURNING id, tenant_id AS "tenantId", tries, destination, sealed`,
    [kind, busy, now(), after(CLAIM)],
  );
  return row;
}

async function attempt<Payload>({ db, vault }: Store, log: Log, handler: JobHandler<Payload>, job: Row) {
  // If the tries have moved on, the claim has lapsed and the job is another node's.
  const postpone = (seconds: number) =>
    db.query('UPDATE grantwell.jobs SET due_at = $3 WHERE id = $1 AND tries = $2', [job.id, job.tries, after(seconds)]);
  const run = async () => handler.run(vault.open(sealedJob(handler.kind, job.id), job.sealed), job);
  const renewing = repeat('Renewing a claim', RENEW_MS, log, () => postpone(CLAIM));
  const retry = await run().catch((err: unknown): Retry => {
    log.warn({ err, kind: handler.kind, tries: job.tries }, 'A job failed, and will be tried again');
    return { longestPause: MINUTE };
  });
  await renewing.stop();
  if (retry) await postpone(Math.min(2 ** (job.tries - 1), retry.longestPause));
  else await db.query('DELETE FROM grantwell.jobs WHERE id = $1', [job.id]);
  if (retry?.rest) {
    const sql = `UPDATE grantwell.jobs SET due_at = $3 WHERE id = ANY (ARRAY(
      SELECT id FROM grantwell.jobs WHERE tenant_id = $1 AND destination = $2 AND due_at < $3 FOR UPDATE SKIP LOCKED))`;
    await db.query(sql, [job.tenantId, job.destination, after(retry.rest)]);
  }
  return retry;
}

/** Runs the jobs of one kind until none is due or running. Any number of nodes may do so at once. */
export async function runDueJobs<Payload>(store: Store, log: Log, handler: JobHandler<Payload>, stopping: AbortSignal) {
  const running = new Map<Promise<unknown>, string>();
  let outage: boolean | undefined;
  let failure: unknown;
  try {
    while (!stopping.aborted && !outage && !failure) {
      const [runs, active] = [[...running.keys()], [...running.values()]];
      const share = runs.length < AT_ONCE / 2 ? handler.perDestination : 1;
      const full = active.filter((one) => active.filter((other) => other === one).length >= share);
      const job = runs.length < AT_ONCE && (await claim(store.db, handler.kind, full));
      if (job) {
        const run: Promise<unknown> = attempt(store, log, handler, job)
          .then((retry) => (outage ||= retry?.outage))
          .catch((error: unknown) => (failure ??= error))
          .finally(() => running.delete(run));
        running.set(run, job.destination);
      } else if (runs.length === 0) break;
      // The pause lets in jobs that fall due while the running ones hang.
      else await Promise.race([...runs, sleep(250)]);
    }
  } finally {
    await Promise.all(running.keys());
  }
  if (failure) throw failure;
}
