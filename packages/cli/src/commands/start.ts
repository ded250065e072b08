import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '@grantwell/shared/http/listen';
import { isLoopback } from '@grantwell/shared/loopback';
import { type Settings, SettingsError } from '@grantwell/shared/settings';
import { openDataFolder } from '../embedded/data-folder.ts';
import { takeLock } from '../embedded/locks.ts';
import { readSettings, requireSecret } from '../storage/storage.ts';
import { apiJob, authJob } from '../supervisor/jobs.ts';
import { runUntilStopped } from '../supervisor/run-until-stopped.ts';
import { banner } from './banner.ts';

/** Locks the data folder until this process ends. The wait lets an earlier `start` finish shutting down. */
async function claimDataFolder(dataDir: string): Promise<void> {
  openDataFolder(dataDir);
  if (await takeLock(dataDir, 'start', 2000)) return;
  throw new Error(`Grantwell is already running on ${dataDir}. Stop it, or set GRANTWELL_DATA_DIR and other ports.`);
}

/** Reports a port that is in use before any time is spent on starting the database. */
async function checkPorts({ host, authPort, apiPort }: Settings): Promise<void> {
  if (authPort === apiPort) throw new SettingsError('GRANTWELL_AUTH_PORT and GRANTWELL_API_PORT must differ.');
  for (const [setting, port] of Object.entries({ GRANTWELL_AUTH_PORT: authPort, GRANTWELL_API_PORT: apiPort })) {
    const probe = await listen((request) => request.destroy(), { host, port, setting });
    await probe.close();
  }
}

/** The API listens before it has the issuer's keys, and the banner's curl line needs them. */
async function apiBecomesReady({ host, apiPort }: Settings): Promise<boolean> {
  const address = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
  const url = `http://${address.includes(':') ? `[${address}]` : address}:${apiPort}/readyz`;
  const signal = AbortSignal.timeout(10_000);
  while (!signal.aborted) {
    const response = await fetch(url, { signal }).catch(() => undefined);
    await response?.body?.cancel();
    if (response?.ok) return true;
    await sleep(50);
  }
  return false;
}

export async function start({ demo }: { demo: boolean }): Promise<void> {
  const given = readSettings();
  if (demo && !isLoopback(new URL(given.issuer).hostname)) {
    throw new SettingsError('--demo makes sample accounts, so it is refused unless GRANTWELL_ISSUER is on loopback.');
  }
  if (!given.databaseUrl) await claimDataFolder(given.dataDir);
  await checkPorts(given);
  await runUntilStopped(given, async (runner) => {
    const storage = await runner.openStorage();
    const settings = requireSecret(storage);
    const sample = demo ? await (await import('@grantwell/auth-server')).seedDemo(settings) : undefined;
    await runner.supervise(authJob({ ...settings, demo }));
    await runner.supervise(apiJob(settings, demo));
    if (demo && !(await apiBecomesReady(settings))) runner.log.warn('the API is not ready yet: see its /readyz');
    // Last, so that no failure can come between making the password and showing it.
    const { offerAdministrator } = await import('./first-administrator.ts');
    const administrator = await offerAdministrator(settings, process.stdout);
    console.log(banner(settings, storage.lease !== undefined, sample, administrator));
  });
}
