import { lock, type Transaction } from '@grantwell/shared/database';
import { createSemaphore } from '@grantwell/shared/semaphore';
import { outside } from '@grantwell/shared/transactions';
import { calculateJwkThumbprint, exportJWK, generateKeyPair } from 'jose';
import { insertInto } from '../../platform/storage/statements.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { now } from '../../platform/time/clock.ts';
import { ALGORITHMS, type Algorithm } from '../tenants/api-settings.ts';

export type KeyState = 'next' | 'current' | 'retired';

export const sealedAs = (kid: string): string => `signing key ${kid}`;

/** An RSA key takes a thread for long, and hashing needs the others. Replacing a leaked key waits for no new tenant. */
const making = { first: createSemaphore(1), later: createSemaphore(1) };

async function makeKey(alg: Algorithm) {
  const pair = await generateKeyPair(alg, { extractable: true });
  const publicJwk = await exportJWK(pair.publicKey);
  // In hex, so that it never begins with a hyphen and passes for an option on the command line.
  const kid = Buffer.from(await calculateJwkThumbprint(publicJwk), 'base64url').toString('hex', 0, 12);
  const about = { kid, alg, use: 'sig' };
  return {
    kid,
    publicJwk: { ...publicJwk, ...about },
    privateJwk: { ...(await exportJWK(pair.privateKey)), ...about },
  };
}

type Wanted = { alg: Algorithm; state: KeyState };

const ALL = ALGORITHMS.flatMap((alg) => (['current', 'next'] as const).map((state): Wanted => ({ alg, state })));

const makeKeys = (wanted: Wanted[]) =>
  making[wanted.length === ALL.length ? 'first' : 'later'].run(async () => {
    const keys = [];
    for (const { alg, state } of wanted) keys.push({ alg, state, ...(await makeKey(alg)) });
    return keys;
  });

/** Leaves the tenant with a current and a next key for each algorithm, and holds its keys until the commit. */
export async function completeKeys(tx: Transaction, vault: Vault, tenantId: string): Promise<void> {
  await lock(tx, `keys of ${tenantId}`);
  const sql = 'SELECT alg, state FROM grantwell.signing_keys WHERE tenant_id = $1';
  const present = await tx.query<Wanted>(sql, [tenantId]);
  const wanted = ALL.filter(({ alg, state }) => !present.some((key) => key.alg === alg && key.state === state));
  if (wanted.length === 0) return;
  const keys = await outside(tx, `keys ${JSON.stringify(wanted)}`, () => makeKeys(wanted));
  for (const { kid, alg, state, publicJwk, privateJwk } of keys) {
    const sealed = vault.seal(sealedAs(kid), privateJwk);
    const row = { kid, tenant_id: tenantId, alg, state, public_jwk: publicJwk, sealed_jwk: sealed, since: now() };
    await tx.query(...insertInto('signing_keys', row));
  }
}
