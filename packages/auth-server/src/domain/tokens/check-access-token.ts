import { PREPARED, type Queryable } from '@grantwell/shared/database';
import { decodeProtectedHeader, errors, jwtVerify } from 'jose';
import { fromEpochSeconds, now } from '../../platform/time/clock.ts';
import type { KeySet } from '../keys/key-set.ts';
import { ALGORITHMS } from '../tenants/api-settings.ts';
import type { Tenant } from '../tenants/find.ts';
import { ACCESS_TOKEN_TYPE, type AccessClaims } from './access-token.ts';

export interface Refused {
  /** A stable name for the cause. */
  cause: string;
  /** For an operator. Callers of the endpoints are not told why a token was revoked. */
  detail: string;
}

function describe(error: unknown, tenant: Tenant): Refused {
  if (error instanceof errors.JWTExpired) {
    const expiry = fromEpochSeconds(Number(error.payload.exp));
    return { cause: 'expired', detail: `It expired at ${expiry.toISOString()}.` };
  }
  if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) {
    return { cause: 'unknown_key', detail: `It is not signed by a key that the tenant ${tenant.id} publishes.` };
  }
  if (error instanceof errors.JWSSignatureVerificationFailed) {
    return { cause: 'bad_signature', detail: 'Its signature does not match: it was altered, cut off or forged.' };
  }
  if (error instanceof errors.JOSEAlgNotAllowed) {
    return { cause: 'wrong_algorithm', detail: `Its algorithm is not ${ALGORITHMS.join(' or ')}.` };
  }
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === 'typ') {
    return { cause: 'wrong_type', detail: 'It is not an access token (typ at+jwt). An ID token opens no API.' };
  }
  if (error instanceof errors.JWTClaimValidationFailed && error.claim === 'iss') {
    return { cause: 'wrong_issuer', detail: `Its issuer is not ${tenant.issuer}.` };
  }
  if (error instanceof errors.JOSEError) return { cause: 'malformed', detail: 'It is not a well-formed access token.' };
  throw error;
}

export const revokedBy = ({ reason, created_at: at }: { reason: string; created_at: Date }): Refused => ({
  cause: 'revoked',
  detail: `It was revoked at ${at.toISOString()}: ${reason}.`,
});

async function findRevocation(db: Queryable, ids: unknown[]): Promise<Refused | undefined> {
  const [entry] = await db.query<{ reason: string; created_at: Date }>(
    `SELECT reason, created_at FROM grantwell.change_log WHERE kind = 'revoked' AND subject = ANY ($1)
     ORDER BY created_at LIMIT 1`,
    [ids.filter((id) => typeof id === 'string' && /^[\w-]+$/.test(id))],
    PREPARED,
  );
  return entry && revokedBy(entry);
}

/** Decides as the guard does, from the same entries that make its feed. Does not check the audience. */
export async function checkAccessToken(
  db: Queryable,
  tenant: Tenant,
  keys: KeySet,
  token: string,
  clockTolerance = 0,
): Promise<{ claims: AccessClaims } | Refused> {
  const result = await jwtVerify<AccessClaims>(token, keys.verifier, {
    issuer: tenant.issuer,
    typ: ACCESS_TOKEN_TYPE,
    algorithms: [...ALGORITHMS],
    requiredClaims: ['exp', 'jti', 'rev'],
    currentDate: now(),
    clockTolerance,
  }).catch((error: unknown) => describe(error, tenant));
  if ('cause' in result) {
    const revokedKey = result.cause === 'unknown_key' && (await findRevocation(db, [decodeProtectedHeader(token).kid]));
    return revokedKey || result;
  }
  const { payload: claims, protectedHeader } = result;
  return (await findRevocation(db, [protectedHeader.kid, claims.jti, ...claims.rev])) ?? { claims };
}
