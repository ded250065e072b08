import type { IncomingHttpHeaders } from 'node:http';
import { allowOrigins } from '@grantwell/shared/http/cors';
import type { Context, Middleware } from 'koa';

const EXPOSE = 'access-control-expose-headers';

/** Answers the preflights of pages on `origins`, and lets those pages read every answer. Cookies are not allowed. */
export function answerOrigins(origins: string[]): Middleware {
  const allow = allowOrigins(origins);
  return async (ctx, next) => {
    await allow(ctx, next);
    // The preflight allows any method, since the routes decide the real request.
    if (ctx.respond !== false && ctx.res.hasHeader('Access-Control-Allow-Methods'))
      ctx.set('Access-Control-Allow-Methods', '*');
  };
}

/** Drops the upstream's own CORS headers, except that its Vary and exposed headers are added to the gateway's. */
export function underOurOrigins(ctx: Context, headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const kept = Object.entries(headers).filter(([name]) => !name.startsWith('access-control-'));
  const joined = ['vary', EXPOSE]
    .filter((name) => ctx.res.hasHeader(name) && headers[name])
    .map((name) => [name, `${ctx.response.get(name)}, ${headers[name]}`]);
  return Object.fromEntries([...kept, ...joined]);
}
