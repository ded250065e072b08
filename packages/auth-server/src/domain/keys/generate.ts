import { lock, type Transaction } from '@grantwell/shared/database';
import { calculateJwkThumbprint, exportJWK, generateKeyPair } from 'jose';
import { insertInto } from '../../platform/storage/statements.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { now } from '../../platform/time/clock.ts';
import { ALGORITHMS, type Algorithm } from '../tenants/api-settings.ts';

export type KeyState = 'next' | 'current' | 'retired';

export const sealedAs = (kid: string): string => `signing key ${kid}`;

async function addKey(tx: Transaction, vault: Vault, tenantId: string, alg: Algorithm, state: KeyState) {
  const pair = await generateKeyPair(alg, { extractable: true });
  const publicJwk = await exportJWK(pair.publicKey);
  // In hex, so that it never begins with a hyphen and passes for an option on the command line.
  const kid = Buffer.from(await calculateJwkThumbprint(publicJwk), 'base64url').toString('hex', 0, 12);
  const about = { kid, alg, use: 'sig' };
  const sealed = vault.seal(sealedAs(kid), { ...(await exportJWK(pair.privateKey)), ...about });
  const row = { kid, tenant_id: tenantId, alg, state, public_jwk: { ...publicJwk, ...about }, sealed_jwk: sealed };
  await tx.query(...insertInto('signing_keys', { ...row, since: now() }));
}

/** Leaves the tenant with a current and a next key for each algorithm, and holds its keys until the commit. */
export async function completeKeys(tx: Transaction, vault: Vault, tenantId: string): Promise<void> {
  await lock(tx, `keys of ${tenantId}`);
  const sql = 'SELECT alg, state FROM grantwell.signing_keys WHERE tenant_id = $1';
  const present = await tx.query<{ alg: Algorithm; state: KeyState }>(sql, [tenantId]);
  for (const alg of ALGORITHMS) {
    for (const state of ['current', 'next'] as const) {
      if (!present.some((key) => key.alg === alg && key.state === state)) await addKey(tx, vault, tenantId, alg, state);
    }
  }
}
