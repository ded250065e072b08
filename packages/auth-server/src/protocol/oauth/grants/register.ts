import type { KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Catalog } from '../../../domain/catalog.ts';
import { isBuiltInScope } from '../../../domain/tenants/api-settings.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { knownScopes } from '../../../domain/tenants/scopes.ts';
import { DISCOVERY_PATHS } from '../../../http/context/paths.ts';
import { inTenant } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { clientOf } from '../../callers/client-request.ts';
import { authorizationCode } from './authorization-code.ts';
import { clientCredentials } from './client-credentials.ts';
import { customGrant } from './custom.ts';
import { deviceCode } from './device-code.ts';
import type { GrantType, TokenRequest } from './grant-type.ts';
import { grantAnswerer } from './issue.ts';
import { passcode } from './passcode.ts';
import { password } from './password.ts';
import { refreshToken } from './refresh-token.ts';
import { tokenExchange } from './token-exchange.ts';

export const GRANTS: GrantType[] = [
  authorizationCode,
  refreshToken,
  clientCredentials,
  password,
  passcode,
  deviceCode,
  tokenExchange,
];

/** The provider parses the request, authenticates the client and checks its grant types. The rest is ours. */
export function registerGrants(provider: Provider, store: Store, catalog: Catalog, tenant: Tenant): void {
  const answer = grantAnswerer(store, catalog);
  const grants = [...GRANTS, ...tenant.settings.custom_grant_types.map(customGrant)];
  for (const grant of grants) {
    const handle = async (ctx: KoaContextWithOIDC): Promise<void> =>
      answer(
        inTenant(ctx),
        await clientOf(catalog, tenant, ctx),
        grant,
        ctx.oidc.params as TokenRequest['params'],
        ctx.oidc.body,
      );
    provider.registerGrantType(grant.name, handle, [...grant.parameters, 'scope', 'resource'], 'resource');
  }
  // A grant that is off is registered all the same: the provider would refuse every request of a client that names it.
  const working = grants.filter((grant) => grant.worksIn?.(tenant) ?? true).map(({ name }) => name);
  // Some clients ask for all that is advertised, and the server's own scopes are for few.
  const scopes = knownScopes(tenant).filter((scope) => !isBuiltInScope(scope));
  provider.use(async (ctx, next) => {
    await next();
    if (!DISCOVERY_PATHS.includes(ctx.path)) return;
    Object.assign(ctx.body as object, { grant_types_supported: working, scopes_supported: scopes });
  });
}
