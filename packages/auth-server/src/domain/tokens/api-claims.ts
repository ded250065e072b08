import type { Claims } from '../fields/custom-claims.ts';
import { USER_CLAIMS } from '../fields/user-fields.ts';
import type { Api } from '../tenants/api-settings.ts';
import { CLAIMS_BY_SCOPE, identityClaims } from '../users/claims.ts';
import type { User } from '../users/find.ts';

/** Those that a token has only if its API asks. Every token has `roles`. */
const ON_REQUEST = USER_CLAIMS.filter(({ field }) => field !== 'roles');

/** An address that nobody has proved would mislead by itself, so `email` brings `email_verified`. */
const asksFor = (api: Api, field: string): boolean =>
  api.access_token_claims.some((asked) => field === asked || field === `${asked}_verified`);

/**
 * The user's claims that an API wants in its tokens. A client can read its token, so a third party's holds only what
 * the scopes that the user `consented` to release.
 */
export function claimsForApi(api: Api, user: User, consented: string[] | undefined): Claims {
  if (api.access_token_claims.length === 0) return {};
  const released = identityClaims(user, consented ?? Object.keys(CLAIMS_BY_SCOPE));
  const wanted = ON_REQUEST.filter(({ field, name }) => asksFor(api, field) && name in released);
  return Object.fromEntries(wanted.map(({ name }) => [name, released[name]]));
}

/** A token's claims without any that its API may have asked for, whatever that API's settings say by now. */
export function withoutApiClaims<Token extends Claims>(claims: Token): Token {
  const rest = { ...claims };
  for (const { name } of ON_REQUEST) delete rest[name];
  return rest;
}
