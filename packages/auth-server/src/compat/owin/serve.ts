import { readAsForm } from '@grantwell/shared/http/body';
import type { Middleware, Next } from 'koa';
import type { Catalog } from '../../domain/catalog.ts';
import type { OwinSettings } from '../../domain/tenants/owin-settings.ts';
import { answerErrors } from '../../http/answer-errors.ts';
import type { TenantContext, TenantState } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { owinAccountRoutes } from './account.ts';
import { answerRefusalAsOwin, owinReply } from './token-reply.ts';
import { speaksOwin, standardiseRequest } from './token-request.ts';

/** Old pages often set `withCredentials`. These paths read no cookie, and `cors` still checks the origin. */
const allowCredentials = (ctx: TenantContext): void => ctx.set('Access-Control-Allow-Credentials', 'true');

/** `next` is the standard token endpoint, so its grants, throttles, second factor and audit log all apply. */
async function translateToken(store: Store, ctx: TenantContext, owin: OwinSettings, next: Next): Promise<void> {
  ctx.path = '/token';
  if (ctx.method === 'OPTIONS') allowCredentials(ctx);
  const form = ctx.method === 'POST' ? await readAsForm(ctx) : undefined;
  if (!form || !speaksOwin(ctx, form, owin)) return next();
  allowCredentials(ctx);
  await answerErrors(ctx, async () => {
    standardiseRequest(ctx, form, owin);
    await next();
  });
  if (ctx.status === 200) ctx.body = await owinReply(store, ctx, owin);
  else answerRefusalAsOwin(ctx);
}

/** Lets apps that were written for an ASP.NET OWIN server go on as they are, in a tenant that has `owin` set. */
export function serveOwin(store: Store, catalog: Catalog): Middleware<TenantState> {
  const routes = owinAccountRoutes(store, catalog);
  return (ctx, next) => {
    const { owin } = ctx.state.tenant.settings;
    if (!owin) return next();
    const path = ctx.path.toLowerCase().replace(/\/$/, '');
    if (owin.token_paths.some((known) => known.toLowerCase() === path)) return translateToken(store, ctx, owin, next);
    const answer = routes.get(path);
    if (!answer) return next();
    ctx.path = path;
    allowCredentials(ctx);
    return answer(ctx);
  };
}
