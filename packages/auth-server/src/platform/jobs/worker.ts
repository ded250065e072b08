import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queryable } from '@grantwell/shared/database';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { Store } from '../storage/store.ts';
import { MINUTE } from '../time/clock.ts';
import { type Claimed, finish, postpone, type Retry, renewClaims } from './claims.ts';
import { oneAtATime } from './one-at-a-time.ts';
import { type Job, sealedJob } from './queue.ts';
import { takeTurns } from './turns.ts';

const RENEW_MS = 2000;

export interface JobHandler<Payload> {
  kind: Job['kind'];
  /** How many jobs a node runs at once. Half of these are kept for destinations that have none running. */
  atOnce: number;
  /** How many jobs a node runs at once for one destination. */
  perDestination: number;
  /**
   * Returns nothing when the job is done with, whether it was delivered or given up on. All of a kind's jobs share
   * one connection through `db`, so that a burst of them leaves the pool to requests. A node that is `stopping` waits
   * for its running jobs, so one that can take long should end early.
   */
  run(payload: Payload, job: Claimed, db: Queryable, stopping: AbortSignal): Promise<Retry | undefined>;
}

/** Runs the jobs of one kind until none is due or running. Any number of nodes may do so at once. */
export async function runDueJobs<Payload>(store: Store, log: Log, handler: JobHandler<Payload>, stopping: AbortSignal) {
  const { kind, atOnce, perDestination } = handler;
  // Each running job may listen to it.
  setMaxListeners(atOnce, stopping);
  const db = oneAtATime(store.db);
  const claimNext = takeTurns(db, kind);
  const running = new Map<Promise<unknown>, string>();
  const held = new Set<Claimed>();
  let outage: boolean | undefined;
  let failure: unknown;

  async function attempt(job: Claimed): Promise<void> {
    const run = async () => handler.run(store.vault.open(sealedJob(kind, job.id), job.sealed), job, db, stopping);
    held.add(job);
    const retry = await run().catch((err: unknown): Retry => {
      log.warn({ err, kind, tries: job.tries }, 'A job failed, and will be tried again');
      return { longestPause: MINUTE };
    });
    // Statements run in order, so no renewal can follow the one below and undo it.
    held.delete(job);
    outage ||= retry?.outage;
    await (retry ? postpone(db, job, retry) : finish(db, job));
  }

  const renewing = repeat('Renewing a claim', RENEW_MS, log, () => renewClaims(db, [...held]));
  try {
    while (!stopping.aborted && !outage && !failure) {
      const [runs, active] = [[...running.keys()], [...running.values()]];
      const share = runs.length < atOnce / 2 ? perDestination : 1;
      const full = active.filter((one) => active.filter((other) => other === one).length >= share);
      const job = runs.length < atOnce && (await claimNext(full));
      if (job) {
        const run: Promise<unknown> = attempt(job)
          .catch((error: unknown) => (failure ??= error))
          .finally(() => running.delete(run));
        running.set(run, job.destination);
      } else if (runs.length === 0) break;
      // The pause lets in jobs that fall due while the running ones hang.
      else await Promise.race([...runs, sleep(250)]);
    }
  } finally {
    await Promise.all(running.keys());
    await renewing.stop();
  }
  if (failure) throw failure;
}
