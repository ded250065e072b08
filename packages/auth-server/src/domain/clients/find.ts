import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { STORED, type StoredSettings } from '../fields/stored-settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { clientFormat } from './format.ts';
import type { ClientSettings } from './settings.ts';

/** Who added a client: an operator, a user at `/developer`, or a program at `/register`. */
export const SOURCES = ['operator', 'portal', 'registration'] as const;

/** `pending` waits for an administrator: to work at all, or to use client credentials. */
export const STATES = ['enabled', 'disabled', 'pending', 'rejected'] as const;

export interface Client {
  tenantId: string;
  id: string;
  settings: ClientSettings;
  stored: StoredSettings;
  origins: string[];
  secretHash: Buffer | null;
  oldSecretHash: Buffer | null;
  oldSecretExpiresAt: Date | null;
  disabled: boolean;
  revocationId: string;
  ownRevocationId: string;
  generation: number;
  createdAt: Date;
  source: (typeof SOURCES)[number];
  ownerId: string | null;
  /** A client that is held or rejected is disabled too. */
  approval: 'held' | 'approved' | 'rejected' | null;
  state: (typeof STATES)[number];
  /** Shared by all of the tenant's self-registered clients. */
  thirdPartyRevocationId: string;
  registrationHash: Buffer | null;
  lastUsedAt: Date | null;
  expiresAt: Date | null;
}

export const STATE = `CASE WHEN approval = 'rejected' THEN 'rejected' WHEN approval = 'held' THEN 'pending'
  WHEN disabled THEN 'disabled'
  WHEN approval IS NULL AND source <> 'operator' AND settings -> 'grant_types' ? 'client_credentials' THEN 'pending'
  ELSE 'enabled' END`;

/** `rest` is SQL that follows `WHERE tenant_id = $1`. */
export async function selectClients(db: Queryable, rest: string, values: unknown[]): Promise<Client[]> {
  const rows = await db.query<Omit<Client, 'settings'>>(
    `SELECT tenant_id AS "tenantId", id, ${STORED} AS stored, origins, secret_hash AS "secretHash",
       old_secret_hash AS "oldSecretHash", old_secret_expires_at AS "oldSecretExpiresAt", disabled,
       mark AS "revocationId", own_mark AS "ownRevocationId", generation, created_at AS "createdAt",
       source, owner_id AS "ownerId", approval, ${STATE} AS state, registration_hash AS "registrationHash",
       (SELECT third_party_mark FROM grantwell.tenants WHERE id = $1) AS "thirdPartyRevocationId",
       last_used_at AS "lastUsedAt", expires_at AS "expiresAt"
     FROM grantwell.clients WHERE tenant_id = $1 ${rest}`,
    values,
  );
  return rows.map((row) => ({ ...row, settings: clientFormat.read(row.stored) }));
}

export async function findClient(db: Queryable, tenantId: string, id: string): Promise<Client | undefined> {
  return (await selectClients(db, 'AND id = $2', [tenantId, id]))[0];
}

const noClient = (id: string): Refusal => new Refusal(404, `There is no client ${JSON.stringify(id)}.`);

export const requireClient = async (db: Queryable, tenantId: string, id: string): Promise<Client> =>
  (await findClient(db, tenantId, id)) ?? Promise.reject(noClient(id));

/** Reads a client in order to change it. */
export async function lockClient({ tx, tenant }: UnitOfWork, id: string): Promise<Client> {
  const [client] = await selectClients(tx, 'AND id = $2 FOR NO KEY UPDATE', [tenant.id, id]);
  return client ?? Promise.reject(noClient(id));
}

/** The operator's clients only. Self-registered clients can be many, so `searchClients` pages through those. */
export const listClients = (db: Queryable, tenantId: string): Promise<Client[]> =>
  selectClients(db, "AND source = 'operator' ORDER BY id", [tenantId]);

export const listOwnedClients = (db: Queryable, tenantId: string, ownerId: string): Promise<Client[]> =>
  selectClients(db, 'AND owner_id = $2 ORDER BY created_at, id', [tenantId, ownerId]);

export const clientName = (client: Client): string => client.settings.client_name ?? client.id;

/** A client in the words of the admin API and the command. It holds no hash. */
export const describeClient = (client: Client) => ({
  client_id: client.id,
  ...client.settings,
  disabled: client.disabled,
  state: client.state,
  source: client.source,
  owner_id: client.ownerId,
  created_at: client.createdAt.toISOString(),
  last_used_at: client.lastUsedAt?.toISOString() ?? null,
  expires_at: client.expiresAt?.toISOString() ?? null,
});
