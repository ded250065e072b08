import { Refusal } from '@grantwell/shared/errors';
import { parseParameters } from '@grantwell/shared/http/body';
import { publicPath } from '@grantwell/shared/http/public-path';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Context, Middleware } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { DEFAULT_TENANT, tenantId } from '../../domain/tenants/settings.ts';
import type { Follower } from '../../platform/changes/follow.ts';
import { isProtocolPath, VERIFIER_PATHS } from './paths.ts';
import type { TenantState } from './request.ts';
import type { HostMatch } from './resolve-host.ts';

/** For this long into an outage, discovery and the keys are served as last known. A key may be revoked meanwhile. */
const LAST_KNOWN_MS = 5 * 60_000;

/** Removes `/t/ID` from `ctx.path` and returns the id. Undefined if no tenant can have that id there. */
function takeIdFromPath(ctx: Context): string | undefined {
  const [, named, rest] = /^\/t\/([^/]+)(.*)$/.exec(ctx.path) ?? [];
  if (named === undefined) return DEFAULT_TENANT;
  ctx.path = rest || '/';
  return named !== DEFAULT_TENANT && tenantId.safeParse(named).success ? named : undefined;
}

/** The path under the issuer to redirect to, if the request came to an alias or another non-issuer URL. */
function pathAtIssuer({ path }: Context, { atRoot, claim }: HostMatch, { id, issuer, rootIssuer }: Tenant) {
  if (claim?.issuer) return undefined;
  if (claim) {
    const prefix = publicPath(issuer);
    const rest = `${path}/`.startsWith(`${prefix}/`) ? path.slice(prefix.length) : path;
    return rest.startsWith('/') ? rest : '/';
  }
  if (id === DEFAULT_TENANT || issuer === `${rootIssuer}/t/${id}`) return undefined;
  // At a node's own address, APIs are answered. Pages are redirected, since their links would lack `/t/ID`.
  return atRoot || !(isProtocolPath(path) || path.startsWith('/api/')) ? path : undefined;
}

/** Finds the tenant from the host, or else from the path. Beyond `VERIFIER_PATHS`, the caches are then up to date. */
export function resolveTenant(follower: Follower, catalog: Catalog): Middleware<TenantState> {
  return async (ctx, next) => {
    const match: HostMatch = ctx.state.match;
    const id = match.claim?.tenantId ?? takeIdFromPath(ctx);
    if (match.outage && !match.remembered) throw match.outage;
    const outage = match.outage ?? (await follower.fresh().catch((error: unknown) => error));
    if (outage && !(VERIFIER_PATHS.includes(ctx.path) && follower.ageMs() < LAST_KNOWN_MS)) throw outage;
    const tenant = id && (await catalog.tenant(id));
    if (!tenant || tenant.disabled) throw outage ?? new Refusal(404, 'There is no such tenant, or it is disabled.');
    ctx.state.tenant = tenant;
    noteRequest(ctx, { tenant: tenant.id });
    if (ctx.querystring) parseParameters(ctx.querystring);
    const path = pathAtIssuer(ctx, match, tenant);
    if (path === undefined) return next();
    ctx.status = 308;
    ctx.redirect(`${tenant.issuer}${path}${ctx.search}`);
  };
}
