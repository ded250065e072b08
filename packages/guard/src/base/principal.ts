import type { JWTPayload } from 'jose';

/** The claims that RFC 9068 section 2.2 requires, and whatever else the token holds. */
export interface Claims extends JWTPayload {
  iss: string;
  sub: string;
  exp: number;
  iat: number;
  jti: string;
  client_id: string;
  scope?: string;
  roles?: string[];
  tenant?: string;
  rev?: string[];
}

/** Who is calling. Frozen throughout, since all requests with one token share it. */
export interface Principal {
  /** How the caller authenticated: with a bearer token, with a bound token and its proof, or through the fallback. */
  readonly via: 'bearer' | 'dpop' | 'fallback';
  /** The user's id, or the client's when it acts for itself. */
  readonly subject: string;
  readonly clientId: string;
  readonly scopes: readonly string[];
  readonly roles: readonly string[];
  /** Undefined for an issuer that has no tenants. */
  readonly tenant: string | undefined;
  /** All of the token's claims. A caller from the fallback has only the claims that the fallback returned. */
  readonly claims: Readonly<Partial<Claims>>;
}

export function deepFreeze<Value>(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  for (const member of Object.values(value)) deepFreeze(member);
  return Object.freeze(value);
}

export function toPrincipal(claims: Claims): Principal {
  const { sub: subject, client_id: clientId, scope = '', roles = [], tenant } = claims;
  const via = claims.cnf === undefined ? 'bearer' : 'dpop';
  return deepFreeze({ via, subject, clientId, scopes: scope.split(' ').filter(Boolean), roles, tenant, claims });
}
