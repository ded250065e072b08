import { ConfigurationMistakes, placeRefusal } from '@grantwell/auth-server/configuration/mistakes';
import { startGateway } from '@grantwell/gateway/server';
import { createLog } from '@grantwell/shared/logging';
import { parseSettings, readEnvironment } from '@grantwell/shared/settings';
import { listenForStop } from '../process/stop-signal.ts';
import { load } from './actions/configuration.ts';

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
