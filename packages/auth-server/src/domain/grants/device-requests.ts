import { randomInt } from 'node:crypto';
import { anyRow } from '@grantwell/shared/database';
import { insertInto } from '../../platform/storage/statements.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret, type Vault } from '../../platform/storage/vault.ts';
import { after, MINUTE, now } from '../../platform/time/clock.ts';
import type { Client } from '../clients/find.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { Access } from './access.ts';

export const LIFETIME = 10 * MINUTE;
export const POLL_INTERVAL = 5;

/** RFC 8628 §6.1: with no vowels a code spells no word. Eight of these hold 34 bits. */
const LETTERS = 'BCDFGHJKLMNPQRSTVWXZ';

/** A device's request for access, which waits for a user to answer it in a browser on another device. */
export interface DeviceRequest extends Access {
  hash: Buffer;
  clientId: string;
  tenantGeneration: number;
  clientGeneration: number;
  address: string;
  state: 'pending' | 'allowed' | 'denied';
  decidedBy: string | null;
  expiresAt: Date;
}

/** Puts a user code in the form in which devices show it, such as `BCDF-GHJK`, however it was typed. */
export const spellUserCode = (typed: string): string =>
  typed
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[^A-Z0-9]/g, '')
    .replace(/^.{4}(?=.)/, '$&-');

const hashOf = (vault: Vault, tenant: Tenant, kind: 'device' | 'user', code: string): Buffer =>
  vault.hash(`${kind} code of ${tenant.id}`, code);

export async function createRequest(
  { db, vault }: Store,
  { tenant, client, address }: { tenant: Tenant; client: Client; address: string },
  { scopes, resources }: Access,
): Promise<{ deviceCode: string; userCode: string }> {
  for (;;) {
    const deviceCode = randomSecret();
    const userCode = spellUserCode(Array.from({ length: 8 }, () => LETTERS[randomInt(LETTERS.length)]).join(''));
    const row = {
      hash: hashOf(vault, tenant, 'device', deviceCode),
      user_code_hash: hashOf(vault, tenant, 'user', userCode),
      tenant_id: tenant.id,
      client_id: client.id,
      tenant_generation: tenant.generation,
      client_generation: client.generation,
      scopes,
      resources,
      address: address.slice(0, 100),
      expires_at: after(LIFETIME),
    };
    const added = await anyRow(db, ...insertInto('device_requests', row, 'ON CONFLICT DO NOTHING RETURNING true'));
    if (added) return { deviceCode, userCode };
  }
}

async function find({ db }: Store, column: string, hash: Buffer): Promise<DeviceRequest | undefined> {
  const [request] = await db.query<DeviceRequest>(
    `SELECT hash, client_id AS "clientId", tenant_generation AS "tenantGeneration", scopes, resources, address, state,
       client_generation AS "clientGeneration", decided_by AS "decidedBy", expires_at AS "expiresAt"
     FROM grantwell.device_requests WHERE ${column} = $1`,
    [hash],
  );
  return request;
}

export const findByDeviceCode = (store: Store, tenant: Tenant, code: string): Promise<DeviceRequest | undefined> =>
  find(store, 'hash', hashOf(store.vault, tenant, 'device', code));

export const findByUserCode = (store: Store, tenant: Tenant, typed: string): Promise<DeviceRequest | undefined> =>
  find(store, 'user_code_hash', hashOf(store.vault, tenant, 'user', spellUserCode(typed)));

/** False if the last poll that counted, on any node, was too recent. A second's leeway allows for the network. */
export async function notePoll({ db }: Store, { hash }: DeviceRequest): Promise<boolean> {
  const sql = `UPDATE grantwell.device_requests SET polled_at = $2
    WHERE hash = $1 AND (polled_at IS NULL OR polled_at <= $3) RETURNING true`;
  return anyRow(db, sql, [hash, now(), after(1 - POLL_INTERVAL)]);
}

/** Records the user's answer. Of any number of callers, one gets true. The device has a minute or more to poll. */
export async function settle({ tx }: UnitOfWork, { hash }: DeviceRequest, userId: string, allowed: boolean) {
  const sql = `UPDATE grantwell.device_requests SET state = $2, decided_by = $3, expires_at = greatest(expires_at, $4)
    WHERE hash = $1 AND state = 'pending' RETURNING true`;
  return anyRow(tx, sql, [hash, allowed ? 'allowed' : 'denied', userId, after(MINUTE)]);
}
