import { Refusal } from '@grantwell/shared/errors';
import { parseParameters } from '@grantwell/shared/http/body';
import { publicPath } from '@grantwell/shared/http/public-path';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Context, Middleware } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { DEFAULT_TENANT, tenantId } from '../../domain/tenants/settings.ts';
import type { Follower } from '../../platform/changes/follow.ts';
import { isProtocolPath } from './paths.ts';
import type { TenantState } from './request.ts';
import type { HostMatch } from './resolve-host.ts';

/** Takes `/t/acme` off `ctx.path`. Nothing if what it names cannot be a tenant. */
function takeIdFromPath(ctx: Context): string | undefined {
  const [, named, rest] = /^\/t\/([^/]+)(.*)$/.exec(ctx.path) ?? [];
  if (named === undefined) return DEFAULT_TENANT;
  ctx.path = rest || '/';
  return named !== DEFAULT_TENANT && tenantId.safeParse(named).success ? named : undefined;
}

/** The path under the issuer to redirect to, if the request came by another of the tenant's names. */
function pathAtIssuer({ path }: Context, { atRoot, claim }: HostMatch, { id, issuer, rootIssuer }: Tenant) {
  if (claim?.issuer) return undefined;
  if (claim) {
    const prefix = publicPath(issuer);
    const rest = `${path}/`.startsWith(`${prefix}/`) ? path.slice(prefix.length) : path;
    return rest.startsWith('/') ? rest : '/';
  }
  if (id === DEFAULT_TENANT || issuer === `${rootIssuer}/t/${id}`) return undefined;
  // A node answers programs at its own address. Pages could not work there: their links lack `/t/ID`.
  return atRoot || !(isProtocolPath(path) || path.startsWith('/api/')) ? path : undefined;
}

/** Finds the tenant from the host, or else from the path. Past here, the caches are up to date. */
export function resolveTenant(follower: Follower, catalog: Catalog): Middleware<TenantState> {
  return async (ctx, next) => {
    const match: HostMatch = ctx.state.match;
    const id = match.claim?.tenantId ?? takeIdFromPath(ctx);
    if (match.outage) throw match.outage;
    await follower.fresh();
    const tenant = id && (await catalog.tenant(id));
    if (!tenant || tenant.disabled) throw new Refusal(404, 'There is no such tenant, or it is disabled.');
    ctx.state.tenant = tenant;
    noteRequest(ctx, { tenant: tenant.id });
    if (ctx.querystring) parseParameters(ctx.querystring);
    const path = pathAtIssuer(ctx, match, tenant);
    if (path === undefined) return next();
    ctx.status = 308;
    ctx.redirect(`${tenant.issuer}${path}${ctx.search}`);
  };
}
