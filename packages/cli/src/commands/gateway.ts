import { startGateway } from '@grantwell/gateway/server';
import { createLog } from '@grantwell/shared/logging';
import { readFigures } from '@grantwell/shared/metrics/figures';
import { ConfigurationMistakes, placeRefusal } from '@grantwell/shared/mistakes';
import { queueAllOutput } from '@grantwell/shared/output/standard-streams';
import { parseSettings, readEnvironment } from '@grantwell/shared/settings';
import { load } from '../configuration-file/read.ts';
import { listenForStop } from '../process/stop-signal.ts';
import { type Metered, serveMetrics } from '../supervisor/metrics.ts';

const PROCESSES: Metered[] = [{ server: 'gateway', worker: 1, figures: readFigures }];

export async function gateway(path: string): Promise<void> {
  const settings = parseSettings(readEnvironment());
  const file = await load(path);
  queueAllOutput();
  const log = await createLog('gateway', settings.logLevel);
  const stop = listenForStop();
  const server = await startGateway(file.document, log, settings).catch((error: unknown) => {
    throw file.locate(new ConfigurationMistakes(placeRefusal(error, [])));
  });
  try {
    const { metricsPort } = server;
    const setting = '"metrics_port" in the file';
    const metrics = metricsPort
      ? await serveMetrics(settings.metricsHost, metricsPort, () => PROCESSES, { setting })
      : undefined;
    log.info({ signal: await stop.received }, 'stopping');
    await metrics?.close();
  } finally {
    await server.close();
  }
}
