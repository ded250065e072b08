import type { Middleware } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import { entriesFor } from '../../domain/clients/origins.ts';
import { CLIENT_PATHS, isRegistrationPath, OPEN_PATHS } from '../../http/context/paths.ts';
import type { TenantState } from '../../http/context/request.ts';

/** A preflight, and a request refused before its client was known, go by the origins of all the tenant's clients. */
async function isRegistered(catalog: Catalog, { tenant, client }: Partial<TenantState>, origin: string) {
  if (client) return entriesFor(origin).some((entry) => client.origins.includes(entry));
  return tenant !== undefined && origin.length < 300 && catalog.knowsOrigin(tenant.id, origin).catch(() => false);
}

/** Runs outside the error handler, so that a registered origin can read refusals too. It never allows cookies. */
export function cors(catalog: Catalog): Middleware<Partial<TenantState>> {
  return async (ctx, next) => {
    await next();
    const open = OPEN_PATHS.includes(ctx.path) || isRegistrationPath(ctx.path);
    if (!open && !CLIENT_PATHS.includes(ctx.path) && !/^\/api\/(v1|account)\//.test(ctx.path)) return;
    ctx.vary('Origin');
    // The provider lets every origin in.
    ctx.remove('Access-Control-Allow-Origin');
    ctx.remove('Access-Control-Expose-Headers');
    const origin = ctx.get('Origin');
    if (!origin) return;
    // In an outage the origins cannot be looked up. Any origin may read the 503, which reveals nothing else.
    const outage = ctx.status === 503;
    const preflight = ctx.method === 'OPTIONS';
    if (preflight) ctx.status = 204;
    if (!open && !outage && !(await isRegistered(catalog, ctx.state, origin))) return;
    ctx.set('Access-Control-Allow-Origin', open ? '*' : origin);
    ctx.set('Access-Control-Expose-Headers', 'WWW-Authenticate, Retry-After, X-Request-Id');
    if (!preflight) return;
    ctx.set('Access-Control-Allow-Methods', 'GET, POST, PUT, PATCH, DELETE');
    ctx.set('Access-Control-Allow-Headers', ctx.get('Access-Control-Request-Headers'));
    ctx.set('Access-Control-Max-Age', outage ? '0' : '600');
  };
}
