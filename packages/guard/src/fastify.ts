import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { deciderFor, fixedGuard, type GuardSource, noRule } from './adapting.ts';
import type { Principal } from './base/principal.ts';
import type { Refusal, RefusalBody } from './base/refusals.ts';
import { hideQueryToken } from './requests/query-token.ts';
import type { Rule } from './rules.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set by `allow(rule)`. A public route has none. */
    principal: Principal;
    /** Set when the guard has refused the request, for hooks that log. */
    refusal?: Refusal<RefusalBody>;
  }
}

/** In callback style, so that a refused request goes no further even while its answer is still being sent. */
export type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

export interface Allow {
  (rule: Rule<FastifyRequest>): Hook;
  /** Marks a route as open to anyone. It reads no token. */
  readonly public: Hook;
}

const admitted = new WeakSet<FastifyRequest>();

const open: Hook = (request, _reply, done) => {
  admitted.add(request);
  done();
};

function send(request: FastifyRequest, reply: FastifyReply, refusal: Refusal<RefusalBody>): void {
  request.refusal = refusal;
  // As text, so that a route's response schema cannot reshape it.
  reply.code(refusal.status).headers(refusal.headers).send(JSON.stringify(refusal.body));
}

/**
 * Serves the API's metadata, and closes every route of the app that has neither `allow(rule)` nor `allow.public`
 * among its `onRequest` hooks.
 */
export function fastifyGuard(app: FastifyInstance, source: GuardSource<FastifyRequest>): Allow {
  if (typeof app?.addHook !== 'function') throw new TypeError('fastifyGuard takes the app, then the guard.');
  const guard = fixedGuard('fastifyGuard', source);
  for (const name of ['principal', 'refusal']) if (!app.hasRequestDecorator(name)) app.decorateRequest(name);

  // Fastify logs a request's URL before any hook runs, but after it has made the request's logger.
  const makeLogger = app.childLoggerFactory;
  app.setChildLoggerFactory(function (logger, bindings, options, raw) {
    if (raw.url?.includes('?')) hideQueryToken(raw);
    return makeLogger.call(this, logger, bindings, options, raw);
  });
  app.addHook('onRequest', (request, reply, done) => {
    const answer = guard?.metadataFor(request);
    if (answer) reply.code(answer.status).headers(answer.headers).send(answer.body);
    else done();
  });
  app.addHook('preParsing', (request, reply, _payload, done) => {
    if (admitted.has(request) || request.is404) done();
    else send(request, reply, noRule('one of its onRequest hooks'));
  });

  const allow = (rule: Rule<FastifyRequest>, ...extra: unknown[]): Hook => {
    const decide = deciderFor(source, rule, extra);
    return (request, reply, done) => {
      decide(request)
        .then((decision) => {
          if (!decision.allowed) return send(request, reply, decision.refusal);
          request.principal = decision.principal;
          open(request, reply, done);
        })
        // Always an Error, since Fastify takes `done(undefined)` as permission to go on.
        .catch((cause: unknown) => done(cause instanceof Error ? cause : new Error('No guard was picked', { cause })));
    };
  };
  return Object.assign(allow, { public: open });
}
