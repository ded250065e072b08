import type { RunningServer } from '@grantwell/shared/http/listen';
import { createLog } from '@grantwell/shared/logging';
import type { ApiSettings, AuthSettings } from '@grantwell/shared/settings';
import { keepHeapSmall } from '../process/small-heap.ts';

/** Which server a process is to run, and with which settings. */
export type Job = { server: 'auth'; settings: AuthSettings } | { server: 'api'; settings: ApiSettings; demo: boolean };

export const authJob = (settings: AuthSettings): Job => ({ server: 'auth', settings });

/** The API is handed nothing that only the issuer needs. */
export const apiJob = (settings: ApiSettings, demo: boolean): Job => ({
  server: 'api',
  settings: { ...settings, secret: undefined, oldSecret: undefined, databaseUrl: undefined, smtpUrl: undefined },
  demo,
});

async function startServer(job: Job): Promise<RunningServer> {
  const log = await createLog(job.server, job.settings.logLevel);
  if (job.server === 'auth') return (await import('@grantwell/auth-server')).startAuthServer(job.settings, log);
  return (await import('@grantwell/resource-api/server')).startResourceApi(job.settings, log, { demo: job.demo });
}

/** Runs a server in this process, and loads no code of the other one. */
export const runJob = (job: Job): Promise<RunningServer> => startServer(job).finally(keepHeapSmall);
