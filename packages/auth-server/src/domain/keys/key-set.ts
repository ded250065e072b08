import { createLocalJWKSet, type JWK, type JWTPayload, type JWTVerifyGetKey } from 'jose';
import type { Store } from '../../platform/storage/store.ts';
import type { Algorithm } from '../tenants/api-settings.ts';
import { completeKeys, type KeyState, sealedAs } from './generate.ts';
import { createSigner, type Signer } from './signer.ts';

export interface KeySet {
  /** What `/jwks` publishes: the current, next and retired keys. */
  jwks: { keys: JWK[] };
  /** The current keys first, which is the order in which the provider tries them. */
  privateJwks: JWK[];
  verifier: JWTVerifyGetKey;
  sign(alg: Algorithm, typ: string, claims: JWTPayload): Promise<string>;
}

interface Row {
  kid: string;
  alg: Algorithm;
  state: KeyState;
  public_jwk: JWK;
  sealed_jwk: Buffer;
}

/** A tenant gets its keys on first use, so that making a thousand tenants does not mean making their RSA keys. */
export async function loadKeySet({ db, vault }: Pick<Store, 'db' | 'vault'>, tenantId: string): Promise<KeySet> {
  const read = (): Promise<Row[]> =>
    db.query(
      `SELECT kid, alg, state, public_jwk, sealed_jwk FROM grantwell.signing_keys WHERE tenant_id = $1
       ORDER BY state, alg, since DESC`,
      [tenantId],
    );
  let rows = await read();
  if (rows.length === 0) {
    await db.transaction((tx) => completeKeys(tx, vault, tenantId));
    rows = await read();
  }
  const open = (row: Row): JWK => vault.open(sealedAs(row.kid), row.sealed_jwk);
  const signers = new Map<Algorithm, Signer>();
  for (const row of rows.filter(({ state }) => state === 'current')) {
    signers.set(row.alg, createSigner(row.alg, row.kid, open(row)));
  }
  const jwks = { keys: rows.map((row) => row.public_jwk) };
  return {
    jwks,
    privateJwks: rows.filter(({ state }) => state !== 'next').map(open),
    verifier: createLocalJWKSet(jwks),
    sign(alg, typ, claims) {
      const signer = signers.get(alg);
      if (!signer) throw new Error(`the tenant ${tenantId} has no current ${alg} key`);
      return signer(typ, claims);
    },
  };
}
