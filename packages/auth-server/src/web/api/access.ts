import { type Route, routeDeclarer } from '@grantwell/shared/json-api/route';
import type { Admit } from '@grantwell/shared/json-api/router';
import { type Administration, beginAdministration, isAdministrator } from '../../domain/administration/privilege.ts';
import type { Catalog } from '../../domain/catalog.ts';
import { secondFactorDue } from '../../domain/credentials/second-factors.ts';
import { ADMIN_ROLE, scopesOf } from '../../domain/fields/schemas.ts';
import type { Owner } from '../../domain/self-service/requester.ts';
import { type BuiltIn, builtInAudience, builtInScope } from '../../domain/tenants/scopes.ts';
import { type AccessClaims, isForUser } from '../../domain/tokens/access-token.ts';
import { findUser } from '../../domain/users/find.ts';
import { actorOf, inTenant, ownerOf } from '../../http/context/request.ts';
import { shareOf } from '../../platform/storage/shares.ts';
import type { Store } from '../../platform/storage/store.ts';
import { bearerClaims, challenge } from '../../protocol/callers/bearer.ts';

/** The user whom a token for the account API speaks for. */
export interface UserCaller extends Owner {
  claims: AccessClaims;
}

export type JsonRoute = Route<BuiltIn, UserCaller | Administration>;

/** Declares routes under `/api/v1/account`, for a user who is signed in. */
export const accountRoutes = (tag: string) =>
  routeDeclarer<'account', UserCaller, 'tag' | 'access'>({ tag, access: 'account' });

export const describeAccess = (api: BuiltIn) => ({
  text: `Needs a first-party client's token with the scope ${builtInScope(api)}${api === 'admin' ? ` and the role ${ADMIN_ROLE}` : ''}.`,
  scopes: [builtInScope(api)],
});

export function admitWith(whole: Store, catalog: Catalog): Admit<BuiltIn, UserCaller | Administration> {
  return (api) => async (context) => {
    const store = api === 'admin' ? shareOf(whole, 'administration') : whole;
    const ctx = inTenant(context);
    const { tenant } = ctx.state;
    const claims = await bearerClaims(store, catalog, ctx);
    if (claims.aud !== builtInAudience(tenant.issuer, api)) {
      throw challenge(ctx, 401, 'the access token is meant for another API', 'invalid_token');
    }
    const scope = builtInScope(api);
    const { settings } = ctx.state.client ?? {};
    // The client's present settings are checked too, so that taking the scope from it takes effect at once.
    if (!settings?.first_party || ![claims.scope, settings.scope].every((text) => scopesOf(text).includes(scope))) {
      throw challenge(ctx, 403, `the access token lacks the scope ${scope}`, 'insufficient_scope', scope);
    }
    const user = isForUser(claims) ? await findUser(store.db, tenant.id, claims.sub) : undefined;
    if (isForUser(claims) && (!user || user.disabled)) {
      throw challenge(ctx, 401, 'the access token is refused (revoked)', 'invalid_token');
    }
    const actor = actorOf(ctx, user ? `user:${user.id}` : `client:${claims.client_id}`);
    if (api === 'account') {
      if (!user) throw challenge(ctx, 403, "the access token is not a user's", 'insufficient_scope');
      return { ...ownerOf(store, ctx, user), claims };
    }
    const roles = (user ?? settings).roles.filter((role) => claims.roles.includes(role));
    if (!isAdministrator(roles)) {
      throw challenge(ctx, 403, `the access token lacks the role ${ADMIN_ROLE}`, 'insufficient_scope');
    }
    // RFC 9470 §3. A grant from before its user had a second factor would bypass that factor.
    if (user && (await secondFactorDue(store.db, tenant, { user, amr: [claims.amr].flat().map(String) }))) {
      throw challenge(
        ctx,
        401,
        'the user must sign in again, with their second factor',
        'insufficient_user_authentication',
      );
    }
    const named = new URLSearchParams(ctx.querystring).get('tenant') ?? undefined;
    return beginAdministration(store, { home: tenant, actor, roles }, named);
  };
}
