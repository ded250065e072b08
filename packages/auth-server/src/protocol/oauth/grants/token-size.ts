import { HEADER_KIB } from '@grantwell/shared/http/listen';
import type { Claims } from '../../../domain/fields/custom-claims.ts';
import { jsonBytes } from '../../../domain/fields/token-content.ts';
import { type Issuance, oauthError } from '../../../domain/grants/grants.ts';
import type { Algorithm } from '../../../domain/tenants/api-settings.ts';
import { revocationIds } from '../../../domain/tokens/access-token.ts';

/** What is left of our servers' limit after a plain request's URL and other headers. */
const LONGEST = HEADER_KIB * 1024 - 512;

/** A DPoP proof by an RSA key of 2,048 bits. One by an elliptic-curve key takes half as much. */
const PROOF = 1280;

/** A JWT's length apart from its claims: the header, the signature and two dots. */
const ENVELOPE: Record<Algorithm, number> = { ES256: 84 + 86 + 2, RS256: 84 + 342 + 2 };

/** As long as a `sid` or an `at_hash`. */
const STAND_IN = 'x'.repeat(22);

/** Not `invalid_grant`, at which an app forgets its refresh token. The grant is good, and the cause can be mended. */
function requireFit(name: string, alg: Algorithm, claims: Claims, limit: number): void {
  const length = ENVELOPE[alg] + Math.ceil((jsonBytes(claims) * 4) / 3);
  if (length <= limit) return;
  const sizes = Object.entries(claims).map(([claim, value]) => ({ claim, bytes: jsonBytes(value) }));
  const { claim, bytes } = sizes.reduce((largest, one) => (one.bytes > largest.bytes ? one : largest));
  throw oauthError(
    'token_too_large',
    `the ${name} would take ${length} bytes, and a request has room for ${limit}. ` +
      `Its largest claim is ${claim}, with ${bytes} bytes of JSON`,
  );
}

/**
 * Refuses tokens that our own servers would answer with 431: an access token in a header, or an ID token in a URL as
 * `id_token_hint`. What only signing adds is counted by stand-ins of the same length.
 */
export function checkTokenSizes(issuance: Issuance, claims: Claims, idClaims: Claims | undefined): void {
  const { tenant, client, api, confirmation, issuedAt, expiresAt } = issuance;
  const whole = { rev: revocationIds(issuance, client.ownRevocationId), ...claims };
  requireFit('access token', api.access_token_signed_response_alg, whole, confirmation ? LONGEST - PROOF : LONGEST);
  if (!idClaims) return;
  const added = { iss: tenant.issuer, aud: client.id, iat: issuedAt, exp: expiresAt, sid: STAND_IN, at_hash: STAND_IN };
  requireFit('ID token', client.settings.id_token_signed_response_alg, { ...idClaims, ...added }, LONGEST);
}
