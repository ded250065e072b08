import Router from '@koa/router';
import type { Context, Middleware } from 'koa';
import { Refusal } from '../errors.ts';
import type { Route } from './route.ts';

/** Prepares one rule's check, when its route is mounted. The check gives the caller, or throws a Refusal. */
export type Admit<Access, Caller> = (access: Access) => (ctx: Context) => Caller | Promise<Caller>;

function checkEncoding(part: string, text: string): void {
  let decoded: string;
  try {
    decoded = decodeURIComponent(text);
  } catch {
    throw new Refusal(400, `The ${part} is not valid percent-encoded UTF-8.`);
  }
  if (decoded.includes('\0')) throw new Refusal(400, `The ${part} must not contain a NUL character.`);
}

/** The router tries every pattern in turn, so the matches of paths with no parameter are cached. */
function rememberMatches<State>(router: Router<State>): void {
  const match = router.match.bind(router);
  const fixed = router.stack.filter(({ paramNames }) => paramNames.length === 0);
  const known = new Map(
    fixed.flatMap(({ path, methods }) => methods.map((method) => [`${method} ${path}`, match(String(path), method)])),
  );
  router.match = (path, method) => {
    const found = known.get(`${method} ${path}`);
    // A copy, because a later router adds to `path`.
    return found ? { ...found, path: [...found.path] } : match(path, method);
  };
}

/** Add all routes first. A known path with another method is 405, and an unknown path goes on to the next middleware. */
export function serveRouter<State>(router: Router<State>): Middleware {
  rememberMatches(router);
  const dispatch = router.routes() as unknown as Middleware;
  return (ctx, next) =>
    dispatch(ctx, async () => {
      const methods = new Set(router.match(ctx.path, ctx.method).path.flatMap((layer) => layer.methods));
      if (methods.size === 0 || methods.has(ctx.method)) return next();
      const allow = [...methods].sort().join(', ');
      throw new Refusal(405, `This path takes ${allow}, not ${ctx.method}.`, { headers: { Allow: allow } });
    });
}

/** Serves the routes, matched against `ctx.path`. Access is decided before any input is parsed. */
export function serveRoutes<Access, Caller>(routes: Route<Access, Caller>[], admit: Admit<Access, Caller>): Middleware {
  const router = new Router({ sensitive: true });
  for (const { method, path, access, run } of routes) {
    if (!access) throw new Error(`${method} ${path} has no access rule`);
    const check = access === 'anyone' ? undefined : admit(access as Access);
    router.register(path, [method], async (ctx) => {
      ctx.set('Cache-Control', 'no-store');
      checkEncoding('path', ctx.path);
      checkEncoding('query', ctx.querystring);
      await run(ctx, ctx.params, await check?.(ctx));
    });
  }
  return serveRouter(router);
}

/** Ends a chain of middleware, with a refusal in place of Koa's plain-text 404. */
export function refuseUnknownPath(ctx: Context): never {
  checkEncoding('path', ctx.path);
  throw new Refusal(404, 'There is nothing at this path.');
}
