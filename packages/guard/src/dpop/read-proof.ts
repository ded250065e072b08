import { createHash } from 'node:crypto';
import { calculateJwkThumbprint, EmbeddedJWK, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from 'jose';
import type { Reason } from '../base/refusals.ts';
import { isNumber, isText } from '../base/shapes.ts';

/** How far a proof's `iat` may be from now, either way. It comes from the clock of someone's phone. */
const WINDOW_SECONDS = 60;

export interface Expected {
  algorithms: readonly string[];
  thumbprint: string;
  token: string;
  method: string;
  url: string;
}

export const invalidProof = (fault: string): Reason => ({
  code: 'invalid_dpop_proof',
  detail: `The DPoP proof ${fault}.`,
});

export const UNTIMELY = invalidProof(`was not made within ${WINDOW_SECONDS} seconds of now`);

const sha256 = (text: string): string => createHash('sha256').update(text).digest('base64url');

/** RFC 3986 section 6.2.2: `%7e`, `%7E` and `~` are the same, but `%2F` is not `/`. */
const evenEscapes = (url: string): string =>
  url.replace(/%[\da-f]{2}/gi, (code) => {
    const character = String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : code.toUpperCase();
  });

/** The request's own dot segments are not resolved: a router would not, and could pick another route. */
function namesUrl(htu: unknown, url: string): boolean {
  if (!isText(htu) || !URL.canParse(htu)) return false;
  const { origin, pathname } = new URL(htu);
  return htu === url || evenEscapes(origin + pathname) === evenEscapes(url);
}

/** The checks of RFC 9449 section 4.3. Does not check for a replay. */
export async function readProof(proof: string, expected: Expected): Promise<{ id: string; until: number } | Reason> {
  let fault = 'is not one signed JWT of type dpop+jwt, with a public key and an accepted algorithm';
  const boundKey: JWTVerifyGetKey = async (header, token) => {
    // Before the signature, so that no work is done with a key that the issuer has not vouched for.
    if (header.jwk && (await calculateJwkThumbprint(header.jwk)) !== expected.thumbprint) {
      fault = 'is made with another key than the one that the token is bound to';
      throw new Error(fault);
    }
    return EmbeddedJWK(header, token);
  };
  let claims: JWTPayload;
  try {
    const demands = { typ: 'dpop+jwt', algorithms: [...expected.algorithms], clockTolerance: WINDOW_SECONDS };
    claims = (await jwtVerify(proof, boundKey, demands)).payload;
  } catch {
    return invalidProof(fault);
  }
  const { jti, iat, htm, htu, ath } = claims;
  if (!isText(jti) || !isNumber(iat)) return invalidProof('needs a jti and an iat');
  if (htm !== expected.method) return invalidProof(`must have ${expected.method} as its htm`);
  if (!namesUrl(htu, expected.url)) return invalidProof(`must have ${expected.url.slice(0, 200)} as its htu`);
  if (ath !== sha256(expected.token)) return invalidProof("must have this token's hash as its ath");
  if (Math.abs(Date.now() / 1000 - iat) >= WINDOW_SECONDS) return UNTIMELY;
  return { id: sha256(`${expected.thumbprint} ${jti}`), until: Math.ceil(iat) + WINDOW_SECONDS };
}
