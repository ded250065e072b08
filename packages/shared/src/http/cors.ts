import type { Middleware } from 'koa';

/** Lets pages on `origins` call the API. The headers are set first, so that they can read refusals too. */
export function allowOrigins(origins: string[]): Middleware {
  return (ctx, next) => {
    ctx.vary('Origin');
    const origin = ctx.get('Origin');
    if (!origins.includes(origin)) return next();
    ctx.set('Access-Control-Allow-Origin', origin);
    if (ctx.method !== 'OPTIONS' || !ctx.get('Access-Control-Request-Method')) {
      ctx.set('Access-Control-Expose-Headers', 'WWW-Authenticate, Retry-After, Location, X-Request-Id');
      return next();
    }
    ctx.set({
      'Access-Control-Allow-Methods': 'GET, POST, PATCH, DELETE',
      // The wildcard, which never covers Authorization, admits the headers that tracing libraries add.
      'Access-Control-Allow-Headers': 'Authorization, Content-Type, DPoP, *',
      'Access-Control-Max-Age': '600',
    });
    ctx.status = 204;
  };
}
