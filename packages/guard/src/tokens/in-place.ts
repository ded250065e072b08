import type { KeyObject, webcrypto } from 'node:crypto';
import { decodeJwt, type JWTPayload } from 'jose';
import type { Key } from '../issuer/key-set.ts';
import type { Settings } from '../options/options.ts';

/** Absent where there is only WebCrypto. jose then verifies every token. */
const crypto = globalThis.process?.getBuiltinModule?.('node:crypto');

/** Captured at load, so that a test that fakes timers later does not stall verification. */
const setImmediate = globalThis.process?.getBuiltinModule?.('node:timers').setImmediate;

let turn: Promise<void> | undefined;

/** Tokens that came together are verified together, which keeps the CPU's caches warm. */
function endOfTurn(): Promise<void> {
  turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      resolve();
    });
  });
  return turn;
}

/** The last ES256 header that jose has accepted under each key, and the key that it chose for it. */
const accepted = new WeakMap<Key, { prefix: string; key: KeyObject }>();

/** 64 bytes, in their one base64url spelling. */
const SIGNATURE = /^[\w-]{85}[AQgw]$/;

export function noteAccepted(token: string, key: Key, alg: string, chosen: unknown): void {
  if (alg !== 'ES256' || !crypto?.KeyObject || !setImmediate) return;
  const prefix = token.slice(0, token.indexOf('.') + 1);
  const publicKey = crypto.KeyObject.from(chosen as webcrypto.CryptoKey);
  // Node is slow to recognise `{ key, dsaEncoding }`, but also reads the option from the key itself.
  // If it stopped doing so, every signature would fail here and be left to jose.
  Reflect.set(publicKey, 'dsaEncoding', 'ieee-p1363');
  accepted.set(key, { prefix, key: publicKey });
}

/**
 * jose verifies on the thread pool, and getting there costs nearly as much as an ES256 signature. This accepts a plain
 * token with a header that jose has accepted before. It refuses nothing: all else is left to jose. Does not check time.
 */
export async function verifyInPlace(
  token: string,
  key: Key,
  { issuer, audience }: Settings,
): Promise<JWTPayload | undefined> {
  const known = accepted.get(key);
  if (!crypto || !known || !token.startsWith(known.prefix)) return undefined;
  const end = token.lastIndexOf('.');
  const signature = token.slice(end + 1);
  if (!SIGNATURE.test(signature)) return undefined;
  await endOfTurn();
  if (!crypto.verify('sha256', Buffer.from(token.slice(0, end)), known.key, Buffer.from(signature, 'base64url'))) {
    return undefined;
  }
  const payload = decodeJwt(token);
  return payload.iss === issuer && payload.aud === audience && payload.nbf === undefined ? payload : undefined;
}
