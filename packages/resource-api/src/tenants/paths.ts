import type { Context, Middleware } from 'koa';

export const DEFAULT_TENANT = 'default';

const TENANT = '^/t/(?!default(?:/|$))([a-z0-9][a-z0-9-]{0,62})';
const TENANT_PATH = new RegExp(`${TENANT}(/api/.*)$`);
export const TENANT_ROOT = new RegExp(`${TENANT}/?$`);

/** A tenant's URL under a server's public URL. Under the API's, this is also the tenant's audience. */
export const tenantUrl = (url: string, tenant: string): string =>
  tenant === DEFAULT_TENANT ? url : `${url}/t/${tenant}`;

/** Takes `/t/acme` off the path, so that one list of routes serves every tenant. */
export const takeTenantFromPath: Middleware = (ctx, next) => {
  const [, tenant = DEFAULT_TENANT, path] = TENANT_PATH.exec(ctx.path) ?? [];
  ctx.state.tenant = tenant;
  if (path) ctx.path = path;
  return next();
};

export const requestedTenant = (ctx: Context): string => ctx.state.tenant;
