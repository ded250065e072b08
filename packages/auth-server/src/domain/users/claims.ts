import type { Client } from '../clients/find.ts';
import { isSelfRegistered } from '../clients/third-party.ts';
import { type Claims, withoutReserved } from '../fields/custom-claims.ts';
import { USER_CLAIMS } from '../fields/user-fields.ts';
import type { User } from './find.ts';

export const CLAIMS_BY_SCOPE: Record<string, string[]> = {};
for (const { scope, name } of USER_CLAIMS) CLAIMS_BY_SCOPE[scope] = [...(CLAIMS_BY_SCOPE[scope] ?? []), name].sort();

/** What an app with these scopes may know of a user. A claim with no value is left out (OpenID Connect Core §5.3.2). */
export function identityClaims(user: User, scopes: string[]): Claims & { sub: string } {
  const claims = scopes.includes('profile') ? withoutReserved(user.claims) : {};
  for (const { field, scope, name } of USER_CLAIMS) {
    if (scopes.includes(scope) && user[field] !== null) claims[name] = user[field];
  }
  if (!user.email) delete claims.email_verified;
  return { ...claims, sub: user.id };
}

/** Hides roles and custom claims from a self-registered client: they carry authority that no consent page mentions. */
export const userAsSeenBy = (client: Client, user: User): User =>
  isSelfRegistered(client) ? { ...user, roles: [], claims: {} } : user;
