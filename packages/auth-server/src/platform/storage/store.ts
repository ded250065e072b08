import { cannotUseDatabase } from '@grantwell/shared/connection';
import {
  type Database,
  type DatabaseOptions,
  openDatabase,
  type Queryable,
  type Transaction,
} from '@grantwell/shared/database';
import { Unavailable } from '@grantwell/shared/errors';
import { migrate } from '@grantwell/shared/migrate';
import type { AuthSettings } from '@grantwell/shared/settings';
import { authSchema } from '../../../../../migrations/auth/index.ts';
import { createHookHost, type HookHost } from '../hooks/host.ts';
import { createOutbound, type Outbound } from '../outbound/request.ts';
import { createRootKey, readRootKey } from './root-key.ts';
import { createVault, type Vault } from './vault.ts';

/** The database, with the vault and the settings that are needed to read its rows. */
export interface Store {
  db: Database;
  vault: Vault;
  /** The default tenant's issuer, from which the others' follow. */
  rootIssuer: string;
  /** False if the server has no way to send mail. The features that need mail are then off. */
  sendsMail: boolean;
  outbound: Outbound;
  hooks: HookHost;
}

/** The store, or a transaction with the store's vault. */
export type Rows = { db: Queryable; vault: Vault };

/** Checks the secret, and only then migrates: a wrong secret changes nothing. Close `db` when done. */
export async function openStore(settings: AuthSettings, options?: DatabaseOptions): Promise<Store> {
  const { secret, oldSecret } = settings;
  const db = openDatabase(settings.databaseUrl, options);
  try {
    const existing = await readRootKey(db, secret, oldSecret);
    await migrate(settings.databaseUrl, authSchema);
    const vault = createVault(existing ?? (await createRootKey(db, secret, oldSecret)));
    const sendsMail = Boolean(settings.smtpUrl || settings.sendMail || settings.demo);
    return {
      db,
      vault,
      rootIssuer: settings.issuer,
      sendsMail,
      outbound: createOutbound(settings.fetchAllow),
      hooks: createHookHost(),
    };
  } catch (error) {
    await db.close();
    throw error instanceof Unavailable ? cannotUseDatabase(error.cause) : error;
  }
}

/** Who does something, and from where. */
export interface Actor {
  /** `user:ID`, `client:ID`, `cli`, `system` or `anonymous`. */
  name: string;
  address?: string;
}

export const CLI: Actor = { name: 'cli' };

export const SYSTEM: Actor = { name: 'system' };

/** A transaction in one tenant, on someone's behalf. The domain's `UnitOfWork` is one, with the whole tenant. */
export interface TenantTransaction {
  tx: Transaction;
  vault: Vault;
  tenant: { id: string };
  actor: Actor;
}
