import cluster from 'node:cluster';
import { extname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Figure } from '@grantwell/shared/metrics/figures';
import { SECRET_SETTING_NAMES } from '@grantwell/shared/settings';
import type { Job } from './jobs.ts';
import type { WorkerMessage } from './worker.ts';

export interface WorkerProcess {
  pid: number | undefined;
  /** True once the process listens, and false if it ends first. */
  listening: Promise<boolean>;
  /** Resolves when the process ends, with the reason in one line. */
  ended: Promise<string>;
  /** The process's metrics. Undefined unless it is listening and answers in time. */
  figures(): Promise<Figure[] | undefined>;
  stop(): Promise<unknown>;
}

/** Longer than a server takes to give up on its requests in progress. */
export const STOP_DEADLINE_MS = 15_000;

/** Longer than a metric waits for the database, and shorter than Prometheus waits for a scrape. */
const FIGURES_DEADLINE_MS = 6000;

const PROGRAM = fileURLToPath(new URL(`worker${extname(import.meta.url)}`, import.meta.url));
const NAMES = { auth: 'The authorization server', api: 'The resource API' };
/** A worker gets its settings over its channel, so that no secret lies in its environment. */
const WITHHELD = Object.fromEntries(SECRET_SETTING_NAMES.map((name) => [name, undefined]));

export function forkWorker(job: Job): WorkerProcess {
  cluster.setupPrimary({ exec: PROGRAM, args: [job.server] });
  const worker = cluster.fork(WITHHELD);
  let reason: string | undefined;
  let listens = false;
  let measuring: Promise<Figure[] | undefined> | undefined;
  let measured: (figures?: Figure[]) => void = () => {};
  const ended = new Promise<string>((resolve) => {
    // A send to a dying worker fails here, and 'close' gives the reason. After a failed spawn this error is the reason.
    worker.on('error', (error) => worker.process.pid ?? resolve(`${NAMES[job.server]} cannot start: ${error.message}`));
    worker.process.once('close', (status, signal) => {
      resolve(reason ?? `${NAMES[job.server]} ended with ${signal ?? `status ${status}`}.`);
    });
  });
  const listening = new Promise<boolean>((resolve) => {
    worker.on('message', (report: WorkerMessage) => {
      if (report.state === 'waiting') worker.send(job);
      else if (report.state === 'measured') measured(report.figures);
      else if (report.state === 'failed') reason = report.reason;
      else {
        listens = true;
        resolve(true);
      }
    });
    ended.then(() => {
      listens = false;
      measured();
      resolve(false);
    });
  });
  return {
    pid: worker.process.pid,
    listening,
    ended,
    async figures() {
      if (!listens) return undefined;
      // Concurrent scrapes share one request, so that they do not pile up at a process that hangs.
      measuring ??= new Promise<Figure[] | undefined>((resolve) => {
        measured = resolve;
        worker.send('measure');
      }).finally(() => {
        measuring = undefined;
      });
      return Promise.race([measuring, sleep(FIGURES_DEADLINE_MS, undefined, { ref: false })]);
    },
    stop() {
      worker.process.kill('SIGTERM');
      const deadline = setTimeout(() => worker.process.kill('SIGKILL'), STOP_DEADLINE_MS);
      return ended.finally(() => clearTimeout(deadline));
    },
  };
}
