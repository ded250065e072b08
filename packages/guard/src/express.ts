import type { Application, NextFunction, Request, Response } from 'express';
import { deciderFor, fixedGuard, type GuardSource, noRule } from './adapting.ts';
import type { Principal } from './base/principal.ts';
import type { Refusal, RefusalBody } from './base/refusals.ts';
import type { Rule } from './rules.ts';

declare global {
  namespace Express {
    interface Request {
      /** Set by `allow(rule)`. A public route has none. */
      principal: Principal;
      /** Set when the guard has refused the request, for middleware that logs. */
      refusal?: Refusal<RefusalBody>;
    }
  }
}

/** Generic, so that Express still infers a route's parameters from its path. */
export type Middleware = <Params>(request: Request<Params>, response: Response, next: NextFunction) => void;

export interface Allow {
  (rule: Rule<Request>): Middleware;
  /** Marks a route as open to anyone. It reads no token. */
  readonly public: Middleware;
}

interface Layer {
  method?: string;
  handle(request: Request, response: Response, next: NextFunction): unknown;
}

/** What closing a route needs of Express's `req.route`. */
interface Route {
  methods: Record<string, boolean | undefined>;
  stack: Layer[];
}

const open: Middleware = (_request, _response, next) => next();
/** The handlers that may come first in a route. */
const vetted = new WeakSet<object>([open]);
const routes = new WeakMap<Request, Route | undefined>();

function send(request: Request, response: Response, refusal: Refusal<RefusalBody>): void {
  request.refusal = refusal;
  response.status(refusal.status).set(refusal.headers).end(JSON.stringify(refusal.body));
}

function firstLayer(route: Route, { method }: Request): Layer | undefined {
  const name = method === 'HEAD' && !route.methods.head ? 'get' : method.toLowerCase();
  return route.stack.find((layer) => !layer.method || layer.method === name);
}

function closeUnruled(route: Route, request: Request): void {
  const first = firstLayer(route, request);
  if (!first || vetted.has(first.handle)) return;
  const { handle } = first;
  // A handler given to `all` can come first for one method, and after a rule for another.
  first.handle = (asked, response, next) =>
    firstLayer(route, asked) === first
      ? send(asked, response, noRule('its first handler'))
      : handle(asked, response, next);
  vetted.add(first.handle);
}

/** Express sets `req.route` just before it runs a route, however deep it is nested and however late it was added. */
const CLOSING: PropertyDescriptor & ThisType<Request> = {
  configurable: true,
  get() {
    return routes.get(this);
  },
  set(route: Route | undefined) {
    routes.set(this, route);
    if (Array.isArray(route?.stack)) closeUnruled(route, this);
  },
};

/**
 * Serves the API's metadata, and closes every route of the app that does not begin with `allow(rule)` or
 * `allow.public`. Middleware given to `use` or `param` is no route, and is left alone.
 */
export function expressGuard(app: Application & { request: object }, source: GuardSource<Request>): Allow {
  if (typeof app?.use !== 'function' || !app.request)
    throw new TypeError('expressGuard takes the app, then the guard.');
  const guard = fixedGuard('expressGuard', source);
  Object.defineProperty(app.request, 'route', CLOSING);
  app.use((request, response, next) => {
    // An app that is mounted on a router gives the request another prototype.
    Object.defineProperty(request, 'route', CLOSING);
    const answer = guard?.metadataFor(request);
    if (answer) response.status(answer.status).set(answer.headers).end(answer.body);
    else next();
  });

  const allow = (rule: Rule<Request>, ...extra: unknown[]): Middleware => {
    const decide = deciderFor(source, rule, extra);
    const middleware: Middleware = (given, response, next) => {
      const request = given as Request;
      decide(request)
        .then((decision) => {
          if (!decision.allowed) return send(request, response, decision.refusal);
          request.principal = decision.principal;
          next();
        })
        // Always an Error, since Express takes `next(undefined)` and `next('route')` as permission to go on.
        .catch((cause: unknown) => next(cause instanceof Error ? cause : new Error('No guard was picked', { cause })));
    };
    vetted.add(middleware);
    return middleware;
  };
  return Object.assign(allow, { public: open });
}
