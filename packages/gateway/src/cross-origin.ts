import type { IncomingHttpHeaders } from 'node:http';
import { allowOrigins } from '@grantwell/shared/http/cors';
import type { Context, Middleware } from 'koa';

const EXPOSE = 'access-control-expose-headers';

/** Answers the preflights of pages on `origins`, and lets them read every answer. Never with the browser's cookies. */
export function answerOrigins(origins: string[]): Middleware {
  const allow = allowOrigins(origins);
  return async (ctx, next) => {
    await allow(ctx, next);
    // A service can have any method, and the routes decide the request itself.
    if (ctx.respond !== false && ctx.res.hasHeader('Access-Control-Allow-Methods'))
      ctx.set('Access-Control-Allow-Methods', '*');
  };
}

/** The upstream's headers, without its own word on who may read them. What it exposes or varies by is added to ours. */
export function underOurOrigins(ctx: Context, headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const kept = Object.entries(headers).filter(([name]) => !name.startsWith('access-control-'));
  const joined = ['vary', EXPOSE]
    .filter((name) => ctx.res.hasHeader(name) && headers[name])
    .map((name) => [name, `${ctx.response.get(name)}, ${headers[name]}`]);
  return Object.fromEntries([...kept, ...joined]);
}
