import { randomUUID } from 'node:crypto';
import { epochSeconds } from '../../platform/time/clock.ts';
import { isSelfRegistered } from '../clients/third-party.ts';
import { type Claims, withoutReserved } from '../fields/custom-claims.ts';
import type { Target } from '../grants/access.ts';
import type { Confirmation, GrantContext, Issuance, Recipient } from '../grants/grants.ts';
import { owinLifetime } from '../tenants/owin-settings.ts';
import type { User } from '../users/find.ts';
import { claimsForApi } from './api-claims.ts';

/** RFC 9068 §2.1. */
export const ACCESS_TOKEN_TYPE = 'at+jwt';

/** RFC 8693 §4.1: the client that acts for the user, and within it the one that did before. */
export interface Act {
  sub: string;
  act?: Act;
}

export interface AccessClaims extends Claims {
  iss: string;
  sub: string;
  aud: string;
  iat: number;
  exp: number;
  jti: string;
  client_id: string;
  scope: string;
  roles: string[];
  tenant: string;
  amr?: string[];
  /** RFC 9449 §6.1. */
  cnf?: Confirmation;
  act?: Act;
  /** The revocation ids of the tenant, the client, the grant and perhaps all third parties. Revoking any ends it. */
  rev: string[];
}

export function beginIssuance({ tenant, client, confirmation }: Recipient, target: Target): Issuance {
  const issuedAt = epochSeconds();
  const lifetime = owinLifetime(tenant, client.id, target.api) ?? target.api.access_token_lifetime;
  return { ...target, tenant, client, confirmation, issuedAt, expiresAt: issuedAt + lifetime };
}

/** A `jti` as short as a revocation id. `randomUUID` draws on a pool, so it is much quicker than `randomBytes`. */
const randomId = (): string => Buffer.from(randomUUID().replaceAll('-', ''), 'hex').toString('base64url');

/** The claims that are about the token itself, and not about its subject. */
export const ownClaims = ({ tenant, client, api, scopes, issuedAt, expiresAt, confirmation }: Issuance) => ({
  iss: tenant.issuer,
  aud: api.id,
  iat: issuedAt,
  exp: expiresAt,
  jti: randomId(),
  client_id: client.id,
  scope: scopes.join(' '),
  ...(confirmation && { cnf: confirmation }),
});

export const tokenTypeOf = ({ cnf }: { cnf?: Confirmation }): string => (cnf ? 'DPoP' : 'Bearer');

/** With no user, the claims of a token that the client gets for itself. They lack `rev`, which is added at signing. */
export function accessClaims(issuance: Issuance, signedIn?: { user: User; context: GrantContext }) {
  const { tenant, client, api, scopes } = issuance;
  const { user, context } = signedIn ?? {};
  return {
    ...withoutReserved({ ...client.settings.claims, ...user?.claims }),
    ...(user && claimsForApi(api, user, isSelfRegistered(client) ? scopes : undefined)),
    ...ownClaims(issuance),
    sub: (user ?? client).id,
    roles: (user ?? client.settings).roles,
    tenant: tenant.id,
    ...(tenant.predecessors > 0 && { tenant_incarnation: tenant.predecessors + 1 }),
    ...(context && { auth_time: epochSeconds(context.authTime), amr: context.amr }),
  };
}

/** The claim `rev`. `own` is the id of the grant, or the one that the client has for its own tokens. */
export function revocationIds({ tenant, client }: Recipient, own: string): string[] {
  const shared = isSelfRegistered(client) ? [client.thirdPartyRevocationId] : [];
  return [tenant.revocationId, client.revocationId, own, ...shared];
}

/** A client's own token has the client's id as `sub`, and no user can have that id. */
export const isForUser = (claims: AccessClaims): boolean => claims.sub !== claims.client_id;
