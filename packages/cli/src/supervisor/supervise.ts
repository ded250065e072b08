import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '@grantwell/shared/logging';
import { forkWorker, type WorkerProcess } from './fork-worker.ts';
import type { Job } from './jobs.ts';
import type { Metered } from './metrics.ts';

export interface Supervisor {
  /** Resolves once all of a server's processes listen. Rejects with the reason of one that could not. */
  add(job: Job): Promise<void>;
  processes(): Metered[];
  close(): Promise<void>;
}

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;
/** A process that lived this long was healthy, so the back-off before a restart begins again from the shortest. */
const STEADY_MS = 30_000;

export function supervise(log: Log): Supervisor {
  const closing = new AbortController();
  /** The latest process of each server and worker number. It may have ended. */
  const slots = new Map<string, Metered & Pick<WorkerProcess, 'stop'>>();

  function fork(job: Job, slot: number): WorkerProcess {
    const worker = forkWorker(job);
    const { server } = job;
    slots.set(`${server} ${slot}`, { server, worker: slot, figures: worker.figures, stop: worker.stop });
    return worker;
  }

  async function keepAlive(job: Job, slot: number, first: WorkerProcess): Promise<void> {
    let pause = FIRST_PAUSE_MS;
    for (let worker = first; ; worker = fork(job, slot)) {
      const born = performance.now();
      const reason = await worker.ended;
      if (closing.signal.aborted) return;
      if (performance.now() - born > STEADY_MS) pause = FIRST_PAUSE_MS;
      log.error({ server: job.server, worker: worker.pid, reason, pause_ms: pause }, 'restarting a server process');
      if (!(await sleep(pause, true, { signal: closing.signal }).catch(() => false))) return;
      pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
    }
  }

  async function startOne(job: Job, slot: number): Promise<void> {
    closing.signal.throwIfAborted();
    const worker = fork(job, slot);
    if (!(await worker.listening)) throw new Error(await worker.ended);
    void keepAlive(job, slot, worker);
  }

  return {
    async add(job) {
      await Promise.all(Array.from({ length: job.settings.workers }, (_, index) => startOne(job, index + 1)));
    },
    processes: () => [...slots.values()],
    async close() {
      closing.abort();
      await Promise.all([...slots.values()].map((worker) => worker.stop()));
    },
  };
}
