import type { Log } from '@grantwell/shared/logging';
import { ConfigurationMistakes } from '@grantwell/shared/mistakes';
import type { AuthSettings } from '@grantwell/shared/settings';
import { drainable } from './drain.ts';
import type { Handler } from './handler.ts';
import { loadAuthServer } from './load.ts';
import { logTo } from './log.ts';
import { mount } from './mount.ts';
import type { ServerOptions } from './options.ts';
import { inOptionNames, settingsOf } from './settings.ts';

async function applyConfig(settings: AuthSettings, config: unknown, log: Log): Promise<void> {
  const { applyConfiguration, openStore } = await loadAuthServer();
  const store = await openStore(settings, { timeoutMs: 0, connections: 2 });
  const { changes, unchanged, warnings } = await applyConfiguration(store, config).finally(() => store.db.close());
  log.info({ changed: changes.length, unchanged }, 'The configuration is applied');
  for (const warning of warnings) log.warn(warning);
}

function explain(caller: string, error: unknown): unknown {
  if (error instanceof ConfigurationMistakes) {
    return new Error(`${caller} cannot use its config, and has applied none of it:\n${error.message}`);
  }
  const reworded = error instanceof Error && inOptionNames(error.message);
  return reworded && reworded !== error.message ? new Error(reworded) : error;
}

/** `caller` is the function that the program called, to name in errors. */
export async function openServer(
  caller: string,
  options: ServerOptions,
): Promise<{ handler: Handler; close(): Promise<void> }> {
  const settings = settingsOf(caller, options);
  const [log, { openAuthServer }] = await Promise.all([logTo(options.log, settings.logLevel), loadAuthServer()]);
  try {
    if (options.config) await applyConfig(settings, options.config, log);
    const server = await openAuthServer(settings, log);
    const { handle, drain } = drainable(server.handle);
    let closed: Promise<void> | undefined;
    return { handler: mount(settings.issuer, handle), close: () => (closed ??= drain().then(server.release)) };
  } catch (error) {
    throw explain(caller, error);
  }
}
