import { setTimeout as sleep } from 'node:timers/promises';
import type { Queryable } from '@grantwell/shared/database';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { Store } from '../storage/store.ts';
import { after, now } from '../time/clock.ts';
import { type Job, sealedJob } from './queue.ts';

/** Seconds after which another node takes a job, unless the node that runs it has renewed its claim. */
const CLAIM = 45;
const RENEW_MS = 2000;
/** How many jobs of one kind a node runs at once, for all destinations together. */
const AT_ONCE = 100;

export type Claimed = { id: string; tenantId: string; tries: number };

export interface Retry {
  /** The pause between a job's tries doubles from one second up to this many. */
  longestPause: number;
  /** Set if the whole destination is in trouble: for how many seconds its other jobs give way to other destinations. */
  rest?: number;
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
  const payload = vault.open<Payload>(sealedJob(handler.kind, job.id), job.sealed);
  const renewing = repeat('Renewing a claim', RENEW_MS, log, () => postpone(CLAIM));
  const retry = await handler.run(payload, job).finally(renewing.stop);
  if (retry) await postpone(Math.min(2 ** (job.tries - 1), retry.longestPause));
  else await db.query('DELETE FROM grantwell.jobs WHERE id = $1', [job.id]);
  return retry;
}

/** Runs the jobs of one kind until none is due or running. Any number of nodes may do so at once. */
export async function runDueJobs<Payload>(store: Store, log: Log, handler: JobHandler<Payload>, stopping: AbortSignal) {
  const running = new Map<Promise<unknown>, string>();
  const restingUntil = new Map<string, Date>();
  let failure: unknown;

  function start(job: Row): void {
    const run = attempt(store, log, handler, job)
      .then((retry) => retry?.rest && restingUntil.set(job.destination, after(retry.rest)))
      .catch((error: unknown) => (failure ??= error))
      .finally(() => running.delete(run));
    running.set(run, job.destination);
  }

  try {
    while (!stopping.aborted) {
      const [runs, active] = [[...running.keys()], [...running.values()]];
      for (const [destination, until] of restingUntil) if (until <= now()) restingUntil.delete(destination);
      const full = active.filter((one) => active.filter((other) => other === one).length >= handler.perDestination);
      const job = runs.length < AT_ONCE && (await claim(store.db, handler.kind, [...full, ...restingUntil.keys()]));
      if (job) start(job);
      else if (runs.length === 0) break;
      // The pause lets in jobs that fall due while the running ones hang.
      else await Promise.race([...runs, sleep(250)]);
    }
  } finally {
    await Promise.all(running.keys());
  }
  if (failure) throw failure;
}
