import { decodeJwt } from 'jose';
import { type Claims, isStandardField } from '../../domain/fields/custom-claims.ts';
import type { OwinSettings } from '../../domain/tenants/owin-settings.ts';
import { type AccessClaims, isForUser } from '../../domain/tokens/access-token.ts';
import { identityClaims } from '../../domain/users/claims.ts';
import { findUser } from '../../domain/users/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { fromEpochSeconds, now } from '../../platform/time/clock.ts';

const BAD_SIGN_IN = { error: 'invalid_grant', error_description: 'The user name or password is incorrect.' };

/** What the password grant says of a wrong name or password, and of one that was left empty. */
const MEANS_BAD_SIGN_IN = /user name or password is wrong|missing required parameter '(username|password)'/;

function asText(value: unknown, separator?: string): string {
  if (value === undefined) return '';
  if (separator !== undefined && Array.isArray(value)) return value.map((item) => asText(item)).join(separator);
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function extraFields(known: Claims, sources: OwinSettings['extra_fields']): [string, string][] {
  return Object.entries(sources).map(([name, source]) => {
    const { claim, join } = typeof source === 'string' ? { claim: source, join: undefined } : source;
    return [name, asText(Object.hasOwn(known, claim) ? known[claim] : undefined, join)];
  });
}

/** The token endpoint's reply, with OWIN's fields in OWIN's order. */
export async function owinReply({ db }: Store, ctx: TenantContext, owin: OwinSettings): Promise<Claims> {
  const standard = ctx.body as Claims;
  const claims = decodeJwt<AccessClaims>(String(standard.access_token));
  // Only a token exchange leaves `tokenUser` unset for a user. It spends nothing, so a failed look-up loses nothing.
  const { tenant, tokenUser } = ctx.state;
  const user = tokenUser ?? (isForUser(claims) ? await findUser(db, tenant.id, claims.sub) : undefined);
  const known = { ...(user && identityClaims(user, ['profile', 'email'])), ...claims };
  const ofClient = Object.entries(standard).filter(([name]) => !isStandardField(name));
  const expiry = fromEpochSeconds(claims.exp);
  return {
    access_token: standard.access_token,
    token_type: claims.cnf ? standard.token_type : 'bearer',
    expires_in: Math.max(0, Math.floor((expiry.getTime() - now().getTime()) / 1000)),
    refresh_token: standard.refresh_token,
    userName: user?.username,
    ...Object.fromEntries(ofClient.map(([name, value]) => [name, asText(value)])),
    ...Object.fromEntries(extraFields(known, owin.extra_fields)),
    '.issued': fromEpochSeconds(claims.iat).toUTCString(),
    '.expires': expiry.toUTCString(),
  };
}

/** Every refusal becomes 400. A 5xx keeps its status, so that no app takes an outage for a wrong password. */
export function answerRefusalAsOwin(ctx: TenantContext): void {
  if (ctx.status >= 500) return;
  ctx.status = 400;
  const { error, error_description: description } = ctx.body as Claims;
  if (error !== 'access_denied' && MEANS_BAD_SIGN_IN.test(String(description))) ctx.body = BAD_SIGN_IN;
}
