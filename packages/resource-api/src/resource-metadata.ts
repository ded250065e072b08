import type { GuardOptions } from '@grantwell/guard';
import { publicPath } from '@grantwell/shared/http/public-path';
import { callerAddress } from '@grantwell/shared/http/requests';
import type { Middleware } from 'koa';
import type { ApiRoute } from './tenants/access.ts';
import type { TenantGuards } from './tenants/guards.ts';
import { DEFAULT_TENANT, TENANT_ROOT } from './tenants/paths.ts';

export const describeResource = (apiUrl: string, routes: ApiRoute[]): GuardOptions['metadata'] => ({
  resource_name: 'Orders and inventory',
  resource_documentation: `${apiUrl}/docs`,
  scopes_supported: [...new Set(routes.flatMap(({ access }) => (access === 'anyone' ? [] : (access.scopes ?? []))))],
});

/** Serves each tenant's RFC 9728 document, which lies outside the public URL's path and is open to any origin. */
export function serveResourceMetadata(apiUrl: string, guards: TenantGuards): Middleware {
  const base = `/.well-known/oauth-protected-resource${publicPath(apiUrl)}`;
  return async (ctx, next) => {
    if (!ctx.path.startsWith(base)) return next();
    // Set before the guard is looked up, so that a page can read a 404 or a 503 too.
    ctx.set('Access-Control-Allow-Origin', '*');
    const [, tenant = DEFAULT_TENANT] = TENANT_ROOT.exec(ctx.path.slice(base.length)) ?? [];
    const answer = (await guards.guardFor(tenant, callerAddress(ctx))).metadataFor(ctx);
    if (!answer) return next();
    ctx.body = answer.body;
    ctx.status = answer.status;
    ctx.set(answer.headers);
  };
}
