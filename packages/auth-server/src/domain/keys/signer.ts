import { createPrivateKey, sign } from 'node:crypto';
import { endOfTurn } from '@grantwell/shared/turn';
import { derToJose } from 'ecdsa-sig-formatter';
import { type JWK, type JWTPayload, SignJWT } from 'jose';
import type { Algorithm } from '../tenants/api-settings.ts';

export type Signer = (typ: string, claims: JWTPayload) => Promise<string>;

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

/**
 * jose signs on the thread pool, and getting there costs more than an ES256 signature does. So those are made in
 * place, as RFC 7515 §7.1 and RFC 7518 §3.4 say. An RSA signature takes long enough to be worth the trip.
 */
export function createSigner(alg: Algorithm, kid: string, jwk: JWK): Signer {
  const key = createPrivateKey({ key: { ...jwk }, format: 'jwk' });
  if (alg !== 'ES256') return (typ, claims) => new SignJWT(claims).setProtectedHeader({ alg, typ, kid }).sign(key);
  const headers: Record<string, string> = {};
  return async (typ, claims) => {
    // Requests that came together are signed together, and so answered together, which keeps the CPU's caches warm.
    await endOfTurn();
    headers[typ] ??= encode({ alg, typ, kid });
    const input = `${headers[typ]}.${encode(claims)}`;
    // Node's own `dsaEncoding` would add half to the cost of the signature.
    return `${input}.${derToJose(sign('sha256', Buffer.from(input, 'latin1'), key), alg)}`;
  };
}
