import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  type ApiSettings,
  type AuthSettings,
  parseSettings,
  readEnvironment,
  type Settings,
  SettingsError,
} from '@grantwell/shared/settings';
import { clusterOf, readValue } from '../embedded/data-folder.ts';
import type { Lease } from '../embedded/lease.ts';
import { listenForStop } from '../process/stop-signal.ts';

export type DatabaseSettings = ApiSettings & { databaseUrl: string };

export interface Storage {
  settings: DatabaseSettings;
  /** Present when the database is the embedded one. */
  lease?: Lease;
}

export const readSettings = (): Settings => parseSettings(readEnvironment());

/** Whether a database exists already. If not, `openStorage` would create the embedded one. */
export const hasDatabase = ({ databaseUrl, dataDir }: Settings): boolean =>
  databaseUrl !== undefined || existsSync(clusterOf(dataDir));

/** For a command that has no use for a new database, and so must not leave one behind. */
export function requireDatabase(settings: Settings): void {
  if (!hasDatabase(settings))
    throw new Error(`There is no database in ${settings.dataDir}, and DATABASE_URL is not set.`);
}

/** Uses the database that the settings name, or else takes a lease on the embedded one, which the caller releases. */
export async function openStorage(settings: Settings): Promise<Storage> {
  const on = (url: string) => ({ ...settings, databaseUrl: url, apiDatabaseUrl: settings.apiDatabaseUrl ?? url });
  if (settings.databaseUrl) return { settings: on(settings.databaseUrl) };
  if (process.platform === 'win32') throw new Error('On Windows, set DATABASE_URL, or run Grantwell under WSL.');
  const { leaseEmbedded } = await import('../embedded/lease.ts');
  const lease = await leaseEmbedded(settings);
  return { settings: on(lease.url), lease };
}

export type Secrets = Pick<Settings, 'secret' | 'oldSecret'>;

/** The secrets in the settings, or else the generated ones in the embedded database's folder. */
export function embeddedSecrets({ secret, oldSecret, dataDir }: Settings): Secrets {
  if (secret) return { secret, oldSecret };
  return { secret: readValue(dataDir, 'secret'), oldSecret: readValue(dataDir, 'secret.old') ?? oldSecret };
}

export function requireSecret({ settings, lease }: Storage): AuthSettings & ApiSettings {
  const { secret, oldSecret } = lease ? embeddedSecrets(settings) : settings;
  if (secret) return { ...settings, secret, oldSecret };
  throw new SettingsError(
    lease
      ? `GRANTWELL_SECRET is not set, and there is no ${join(settings.dataDir, 'secret')}. Set it to the secret that this database was made with.`
      : 'GRANTWELL_SECRET is required with DATABASE_URL. Set it to 32 or more random characters, and keep it: it encrypts the keys.',
  );
}

/** For a command that ends by itself. A stop signal still ends the process, but only after the lease is released. */
export async function withDatabase<Result>(work: (storage: Storage) => Promise<Result>): Promise<Result> {
  const stop = listenForStop();
  let storage: Storage | undefined;
  try {
    storage = await openStorage(readSettings());
    const interrupted = stop.received.then((signal) => Promise.reject(new Error(`Interrupted by ${signal}.`)));
    return await (stop.first() ? interrupted : Promise.race([work(storage), interrupted]));
  } finally {
    await storage?.lease?.release();
    stop.forget();
    const signal = stop.first();
    if (signal) process.kill(process.pid, signal);
  }
}

/** Runs a command on `DATABASE_URL`, or else on the embedded database, running or not. It migrates nothing. */
export function withStorage<Result>(work: (settings: AuthSettings & ApiSettings) => Promise<Result>): Promise<Result> {
  return withDatabase(async (storage) => work(requireSecret(storage)));
}
