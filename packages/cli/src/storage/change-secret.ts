import fs from 'node:fs';
import { join } from 'node:path';
import {
  CLI,
  DEFAULT_TENANT,
  emit,
  findWrappedKey,
  openStore,
  randomSecret,
  rewrapRootKey,
  transact,
  unwrapKey,
} from '@grantwell/auth-server';
import { usingDatabase } from '@grantwell/shared/database';
import { readValue, writeValue } from '../embedded/data-folder.ts';
import { inTurn } from '../embedded/locks.ts';
import { type DatabaseSettings, requireSecret, type Storage } from './storage.ts';

export interface SecretChange {
  changed: boolean;
  /** Where the new secret is kept, if it was generated. */
  file?: string;
}

const FILES = ['secret', 'secret.old'] as const;

/** Finds the candidate secret that opens the database, and the root key that it unwraps. */
async function unlock({ databaseUrl }: DatabaseSettings, candidates: (string | undefined)[]) {
  const stored = await usingDatabase(databaseUrl, { connections: 1, timeoutMs: 10_000 }, findWrappedKey);
  if (!stored) throw new Error('There is no secret to change: Grantwell has never run on this database.');
  for (const secret of candidates) {
    const key = unwrapKey(stored, [secret]);
    if (secret && key) return { secret, key };
  }
  throw new Error("Set GRANTWELL_OLD_SECRET to the database's present secret. Nothing was changed.");
}

/** Wraps the root key under `secret`, unless it is so wrapped already. `others` may be the present secret. */
async function adopt(settings: DatabaseSettings, secret: string, others: (string | undefined)[]) {
  const present = await unlock(settings, [secret, settings.oldSecret, ...others]);
  if (present.secret === secret) return { changed: false };
  const store = await openStore({ ...settings, secret: present.secret }, { connections: 1, timeoutMs: 0 });
  await transact(store, DEFAULT_TENANT, CLI, async (unit) => {
    await rewrapRootKey(unit.tx, present.key, secret);
    await emit(unit, { type: 'secret.changed' });
  }).finally(() => store.db.close());
  return { changed: true };
}

/** At each step `secret` or `secret.old` opens the database, and commands try both, so an interruption is harmless. */
async function changeEmbedded(settings: DatabaseSettings): Promise<SecretChange> {
  const { dataDir, oldSecret } = settings;
  const kept = FILES.map((name) => readValue(dataDir, name));
  const secret = settings.secret ?? randomSecret();
  if (!settings.secret) {
    writeValue(dataDir, 'secret.old', (await unlock(settings, [...kept, oldSecret])).secret);
    writeValue(dataDir, 'secret', secret);
  }
  const { changed } = await adopt(settings, secret, kept);
  const outdated = FILES.filter((name) => (readValue(dataDir, name) ?? secret) !== secret);
  for (const name of outdated) fs.rmSync(join(dataDir, name));
  return { changed: changed || outdated.length > 0, file: settings.secret ? undefined : join(dataDir, 'secret') };
}

/** Makes GRANTWELL_SECRET the database's only secret. The embedded database gets a generated one if that is not set. */
export function changeSecret(storage: Storage): Promise<SecretChange> {
  const { settings, lease } = storage;
  if (lease) return inTurn(settings.dataDir, () => changeEmbedded(settings));
  return adopt(settings, requireSecret(storage).secret, []);
}
