import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, jwtVerify } from 'jose';
import type { Claims } from '../base/principal.ts';
import type { Reason } from '../base/refusals.ts';
import { isNumber, isText, isTextList } from '../base/shapes.ts';
import { type Key, NO_KEY_ID } from '../issuer/key-set.ts';
import type { Settings } from '../options/options.ts';
import { noteAccepted, verifyInPlace } from './in-place.ts';

export const MALFORMED: Reason = { code: 'malformed_token', detail: 'The token is not a signed JWT with a key id.' };
export const EXPIRED: Reason = { code: 'token_expired', detail: 'The token has expired.' };
const EARLY: Reason = { code: 'token_not_yet_valid', detail: 'The token is not valid yet. Check the clocks.' };
const WRONG_ISSUER: Reason = { code: 'wrong_issuer', detail: 'The token comes from another issuer.' };

const optional = (holds: (value: unknown) => boolean) => (value: unknown) => value === undefined || holds(value);

/** RFC 9068 section 2.2, then the claims that rules and revocation read. */
const CLAIM_SHAPES = Object.entries({
  sub: isText,
  client_id: isText,
  jti: isText,
  exp: isNumber,
  iat: isNumber,
  scope: optional((value) => typeof value === 'string'),
  roles: optional(isTextList),
  tenant: optional(isText),
  rev: optional(isTextList),
});

const invalidClaim = (name: string): Reason => ({
  code: 'invalid_claim',
  detail: `The token's ${name} claim is missing or malformed.`,
});

/** The id of the key that the token claims to be signed with. Nothing is verified yet. */
function readKeyId(token: string, { algorithms }: Settings): string | Reason {
  let header: Record<string, unknown>;
  try {
    header = decodeProtectedHeader(token);
  } catch {
    return MALFORMED;
  }
  const { alg, typ, kid } = header;
  if (!isText(alg) || !algorithms.includes(alg)) {
    return { code: 'unsupported_algorithm', detail: 'The token is not signed with an accepted algorithm.' };
  }
  // RFC 9068 section 4. This keeps out ID tokens, and all else that the same keys sign.
  if (!isText(typ) || !/^(application\/)?at\+jwt$/i.test(typ)) {
    return { code: 'wrong_token_type', detail: 'The token is not an access token: its typ must be at+jwt.' };
  }
  if (kid === undefined) return NO_KEY_ID;
  return isText(kid) ? kid : MALFORMED;
}

/** An issuer's tokens mostly have the same header, so a header is parsed only when it differs from the last. */
export function keyIdReader(settings: Settings): (token: string) => string | Reason {
  let last: { header: string; kid: string } | undefined;
  return (token) => {
    const [header = '', ...rest] = token.split('.', 4);
    if (header === last?.header && rest.length === 2) return last.kid;
    const kid = readKeyId(token, settings);
    if (typeof kid === 'string') last = { header, kid };
    return kid;
  };
}

/** Refuses a token of another issuer unverified, which saves fetching the keys for a token that must fail anyway. */
export function foreignIssuer(token: string, { issuer }: Settings): Reason | undefined {
  try {
    return decodeJwt(token).iss === issuer ? undefined : WRONG_ISSUER;
  } catch {
    return MALFORMED;
  }
}

function explain(error: unknown): Reason {
  if (error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired) {
    if (error.claim === 'iss') return WRONG_ISSUER;
    if (error.claim === 'aud') return { code: 'wrong_audience', detail: 'The token is meant for another API.' };
    return invalidClaim(error.claim);
  }
  if (error instanceof errors.JWSInvalid || error instanceof errors.JWTInvalid) return MALFORMED;
  return { code: 'bad_signature', detail: "The token's signature does not match the issuer's key." };
}

/** A token with no `kid` can match several keys, and each is then tried. */
async function verifyByJose(token: string, key: Key, settings: Settings): Promise<JWTPayload> {
  const { issuer, audience, algorithms } = settings;
  // Time is left to `outOfTime`, so that one clock and one rule judge a token however it was verified.
  const demands = { issuer, audience, algorithms: [...algorithms], clockTolerance: Number.MAX_VALUE };
  try {
    const result = await jwtVerify(token, key.resolve, demands);
    noteAccepted(token, key, result.protectedHeader.alg, result.key);
    return result.payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const candidate of error) {
      try {
        return (await jwtVerify(token, candidate, demands)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

/** Checks the signature and the fixed claims. The caller checks revocation, binding and `outOfTime`. */
export async function verifyClaims(token: string, key: Key, settings: Settings): Promise<{ claims: Claims } | Reason> {
  let payload: JWTPayload;
  try {
    payload = (await verifyInPlace(token, key, settings)) ?? (await verifyByJose(token, key, settings));
  } catch (error) {
    return explain(error);
  }
  for (const [name, holds] of CLAIM_SHAPES) if (!holds(payload[name])) return invalidClaim(name);
  return { claims: payload as Claims };
}

/** Times are whole seconds, which an issuer may round up, so the start of a token's life gets one more. */
export function outOfTime({ exp, iat, nbf = iat }: Claims, tolerance: number): Reason | undefined {
  const now = Date.now() / 1000;
  if (now >= exp + tolerance) return EXPIRED;
  return Math.max(iat, nbf) > now + tolerance + 1 ? EARLY : undefined;
}
