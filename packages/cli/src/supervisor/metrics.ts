import { listen, type RunningServer } from '@grantwell/shared/http/listen';
import type { Figure } from '@grantwell/shared/metrics/figures';
import type { Job } from './jobs.ts';

/** One process of a server. Its `worker` number outlasts a restart, so that restarts add no series. */
export interface Metered {
  server: Job['server'] | 'gateway';
  worker: number;
  /** The process's metrics. Undefined if it is down or does not answer. */
  figures(): Promise<Figure[] | undefined>;
}

/** Labels each series with its process. If they were summed, one worker's restart would look like a counter reset. */
async function labelled({ server, worker, figures }: Metered): Promise<Figure[]> {
  const own = await figures();
  const values = [{ labels: {}, value: own ? 1 : 0 }];
  const up: Figure = { name: 'grantwell_worker_up', help: 'Whether the process answers.', type: 'gauge', values };
  return [up, ...(own ?? [])].map((figure) => ({
    ...figure,
    values: figure.values.map((sample) => ({ ...sample, labels: { server, worker, ...sample.labels } })),
  }));
}

async function scrape(processes: Metered[], supervisors: Figure[]): Promise<{ type: string; text: string }> {
  const [{ AggregatorRegistry }, ...figures] = await Promise.all([import('prom-client'), ...processes.map(labelled)]);
  const registry = AggregatorRegistry.aggregate(
    [...figures, supervisors].map((own) => own.map((figure) => ({ ...figure, aggregator: 'first' }))),
  );
  return { type: registry.contentType, text: await registry.metrics() };
}

interface MetricsOptions {
  /** The figures of the supervisor itself, with their labels. */
  own?: () => Figure[];
  /** What chose the port, to name when it cannot be had. */
  setting?: string;
}

/** Serves `/metrics` for all of a command's processes, on a port that the public proxy knows nothing of. */
export function serveMetrics(
  host: string,
  port: number,
  processes: () => Metered[],
  { own = () => [], setting = 'GRANTWELL_METRICS_PORT' }: MetricsOptions = {},
): Promise<RunningServer> {
  const address = { host, port, setting, hostSetting: 'GRANTWELL_METRICS_HOST' };
  return listen((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end('Try /metrics.\n');
    scrape(processes(), own()).then(
      ({ type, text }) => response.writeHead(200, { 'Content-Type': type }).end(text),
      () => response.writeHead(500).end('The metrics could not be gathered.\n'),
    );
  }, address);
}
