import type { Context, Middleware, Next } from 'koa';
import { deciderFor, fixedGuard, type GuardSource, noRule } from './adapting.ts';
import type { Principal } from './base/principal.ts';
import type { Refusal, RefusalBody } from './base/refusals.ts';
import type { Guard } from './guard.ts';
import type { MetadataAnswer } from './metadata.ts';
import type { Rule } from './rules.ts';

export interface GuardState {
  /** Set by `allow(rule)`. A public route has none. */
  principal: Principal;
  /** Set when the guard has refused the request, for middleware that logs. */
  refusal?: Refusal<RefusalBody>;
}

declare module 'koa' {
  interface DefaultState extends GuardState {}
}

export interface Allow {
  (rule: Rule<Context>): Middleware;
  /** Marks a route as open to anyone. It reads no token. */
  readonly public: Middleware;
}

/** What `guardedRoutes` needs of @koa/router. */
interface Router<Routes> {
  stack: { methods: string[]; stack: object[] }[];
  routes(): Routes;
}

const open: Middleware = (_ctx, next) => next();
/** Each rule's middleware, with its guard unless that is picked for each request. */
const rules = new WeakMap<object, Guard<RefusalBody> | undefined>([[open, undefined]]);

function send(ctx: Context, refusal: Refusal<RefusalBody>): void {
  ctx.state.refusal = refusal;
  ctx.status = refusal.status;
  ctx.body = refusal.body;
  ctx.set(refusal.headers);
}

export function koaGuard(source: GuardSource<Context>): Allow {
  const guard = fixedGuard('koaGuard', source);
  const allow = (rule: Rule<Context>, ...extra: unknown[]): Middleware => {
    const decide = deciderFor(source, rule, extra);
    const middleware: Middleware = (ctx, next) =>
      decide(ctx).then((decision) => {
        if (!decision.allowed) return send(ctx, decision.refusal);
        ctx.state.principal = decision.principal;
        return next();
      });
    rules.set(middleware, guard);
    return middleware;
  };
  return Object.assign(allow, { public: open });
}

const closed = (ctx: Context): void => send(ctx, noRule('its first middleware'));

function sendMetadata(ctx: Context, { status, headers, body }: MetadataAnswer): void {
  ctx.body = body;
  ctx.status = status;
  ctx.set(headers);
}

/**
 * Use in place of `router.routes()`. A route that does not begin with `allow(rule)` or `allow.public` answers 403,
 * and its handlers never run. Middleware given to `router.use` or `router.param` is no route, and is left alone.
 * Also serves the metadata of the guards that the routes use.
 */
export function guardedRoutes<Ctx>(router: Router<(ctx: Ctx, next: Next) => unknown>): Middleware {
  const dispatch = router.routes();
  const guards = new Set<Guard<RefusalBody>>();
  let inspected = 0;
  const closeUnruled = (): void => {
    for (const { methods, stack } of router.stack) {
      const first = stack.find((middleware) => !('param' in middleware));
      if (methods.length > 0 && first !== closed && !(first && rules.has(first))) stack.unshift(closed);
      const guard = first && rules.get(first);
      if (guard) guards.add(guard);
    }
    inspected = router.stack.length;
  };
  closeUnruled();
  return (ctx, next) => {
    // Routes can be added after the router was mounted.
    if (router.stack.length !== inspected) closeUnruled();
    for (const guard of guards) {
      const answer = guard.metadataFor(ctx);
      if (answer) return sendMetadata(ctx, answer);
    }
    // The router adds its own fields to the context as it dispatches.
    return dispatch(ctx as Ctx, next);
  };
}
