import { readForm } from '@grantwell/shared/http/body';
import type { Catalog } from '../../domain/catalog.ts';
import { scopesOf } from '../../domain/fields/schemas.ts';
import { isForUser } from '../../domain/tokens/access-token.ts';
import { identityClaims, userAsSeenBy } from '../../domain/users/claims.ts';
import { findUser } from '../../domain/users/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { bearerClaims, challenge } from '../callers/bearer.ts';

/** OpenID Connect Core §5.3. A token for any of the tenant's APIs will do, if it has `openid`. */
export async function userinfo(store: Store, catalog: Catalog, ctx: TenantContext): Promise<void> {
  const form = ctx.method === 'POST' && ctx.is('urlencoded') ? await readForm(ctx) : undefined;
  const claims = await bearerClaims(store, catalog, ctx, form?.getAll('access_token'));
  const scopes = scopesOf(claims.scope);
  if (!isForUser(claims) || !scopes.includes('openid')) {
    throw challenge(ctx, 403, 'the access token lacks the openid scope', 'insufficient_scope', 'openid');
  }
  const user = await findUser(store.db, ctx.state.tenant.id, claims.sub);
  const { client } = ctx.state;
  if (!client || !user || user.disabled)
    throw challenge(ctx, 401, 'the access token is refused (revoked)', 'invalid_token');
  ctx.body = identityClaims(userAsSeenBy(client, user), scopes);
}
