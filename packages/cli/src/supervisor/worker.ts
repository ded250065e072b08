// The program of a supervised process. If the supervisor is killed, node:cluster ends this process too.
import { once } from 'node:events';
import { messageOf } from '@grantwell/shared/errors';
import { type Figure, readFigures } from '@grantwell/shared/metrics/figures';
import { queueAllOutput } from '@grantwell/shared/output/standard-streams';
import { listenForStop } from '../process/stop-signal.ts';
import { type Job, runJob } from './jobs.ts';

export type WorkerMessage =
  | { state: 'waiting' }
  | { state: 'listening' }
  | { state: 'measured'; figures: Figure[] }
  | { state: 'failed'; reason: string };

const report = (message: WorkerMessage): Promise<unknown> => new Promise((resolve) => process.send?.(message, resolve));

queueAllOutput();
const stop = listenForStop();
const told = once(process, 'message') as Promise<[Job]>;
await report({ state: 'waiting' });
try {
  // A signal during start-up exits at once: no request is in progress, and a cut-off migration rolls back.
  const server = await Promise.race([told.then(([job]) => runJob(job)), stop.received]);
  if (typeof server === 'string') process.exit(0);
  // After the job, the only message is a request for the metrics.
  process.on('message', async () => report({ state: 'measured', figures: await readFigures() }));
  await report({ state: 'listening' });
  await stop.received;
  await server.close();
  process.exit(0);
} catch (error) {
  await report({ state: 'failed', reason: messageOf(error) });
  process.exit(1);
}
