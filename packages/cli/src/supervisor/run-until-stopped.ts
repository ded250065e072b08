import { setTimeout as sleep } from 'node:timers/promises';
import { createLog, type Log } from '@grantwell/shared/logging';
import { readFigures } from '@grantwell/shared/metrics/figures';
import { droppedLines, queueAllOutput } from '@grantwell/shared/output/standard-streams';
import { repeat } from '@grantwell/shared/repeat';
import type { Settings } from '@grantwell/shared/settings';
import { listenForStop } from '../process/stop-signal.ts';
import { openStorage, type Storage } from '../storage/storage.ts';
import { STOP_DEADLINE_MS } from './fork-worker.ts';
import { type Job, runJob } from './jobs.ts';
import { type Metered, serveMetrics } from './metrics.ts';
import { supervise } from './supervise.ts';

/** How a long-running command starts things. `runUntilStopped` stops them all: first the servers, then the database. */
export interface Runner {
  log: Log;
  openStorage(): Promise<Storage>;
  /** Runs a server in this process. */
  host(job: Job): Promise<void>;
  /** Runs a server in processes of its own, and restarts any that dies. */
  supervise(job: Job): Promise<void>;
}

/** Runs `begin`, then waits for a signal. A signal during `begin` is no failure. */
export async function runUntilStopped(settings: Settings, begin: (runner: Runner) => Promise<void>): Promise<void> {
  queueAllOutput();
  const stop = listenForStop();
  const log = await createLog('grantwell', settings.logLevel);
  const supervisor = supervise(log);
  const closers = [supervisor.close];
  const hosted: Metered[] = [];
  let storage: Promise<Storage> | undefined;
  const runner: Runner = {
    log,
    supervise: supervisor.add,
    async host(job) {
      closers.push((await runJob(job)).close);
      hosted.push({ server: job.server, worker: 1, figures: readFigures });
    },
    async openStorage() {
      storage = openStorage(settings);
      const { lease } = await storage;
      if (stop.first()) throw new Error('Interrupted.');
      if (lease) {
        const renew = async () => (await lease.renew()) && log.warn('the embedded database was lost, and is back');
        closers.push(repeat('restarting the embedded database', 250, log, renew).stop);
      }
      return storage;
    },
  };
  try {
    const { metricsHost, metricsPort } = settings;
    const processes = () => [...hosted, ...supervisor.processes()];
    // A hosted server's figures already count the lines of this process.
    const own = () => (hosted.length > 0 ? [] : [droppedLines({ server: 'supervisor' })]);
    if (metricsPort) closers.push((await serveMetrics(metricsHost, metricsPort, processes, { own })).close);
    const signal = await Promise.race([begin(runner).then(() => stop.received), stop.received]);
    log.info({ signal }, 'stopping');
  } catch (error) {
    if (!stop.first()) throw error;
  } finally {
    const deadline = sleep(STOP_DEADLINE_MS + 1000, undefined, { ref: false });
    await Promise.race([Promise.allSettled(closers.map((close) => close())), deadline]);
    await (await storage?.catch(() => undefined))?.lease?.release();
    // A server that was cut off while it started, or that missed the deadline, must not keep the process alive.
    setTimeout(() => process.exit(), 200).unref();
  }
}
