import { startGateway } from '@grantwell/gateway/server';
import { createLog } from '@grantwell/shared/logging';
import { ConfigurationMistakes, placeRefusal } from '@grantwell/shared/mistakes';
import { parseSettings, readEnvironment } from '@grantwell/shared/settings';
import { load } from '../configuration-file/read.ts';
import { listenForStop } from '../process/stop-signal.ts';

export async function gateway(path: string): Promise<void> {
  const settings = parseSettings(readEnvironment());
  const file = await load(path);
  const log = await createLog('gateway', settings.logLevel);
  const stop = listenForStop();
  const server = await startGateway(file.document, log, settings).catch((error: unknown) => {
    throw file.locate(new ConfigurationMistakes(placeRefusal(error, [])));
  });
  log.info({ signal: await stop.received }, 'stopping');
  await server.close();
}
