import { deciderFor, fixedGuard, type GuardSource } from './adapting.ts';
import type { Principal } from './base/principal.ts';
import { carryTokens, splitTokens } from './requests/query-token.ts';
import { defineRule, type Rule } from './rules.ts';

/** Whatever the runtime passes after the request, such as a route's parameters, follows the principal. */
export type Handler<Rest extends unknown[]> = (
  request: Request,
  principal: Principal,
  ...rest: Rest
) => Response | Promise<Response>;

export interface Allow {
  /** Wraps a handler. The result also answers a request for the API's metadata, if one reaches it. */
  <Rest extends unknown[]>(
    rule: Rule<Request>,
    handler: Handler<Rest>,
  ): (request: Request, ...rest: Rest) => Promise<Response>;
  /** The handler for `/.well-known/oauth-protected-resource` and what is under it. */
  readonly metadata: (request: Request) => Response;
}

/** A Request's URL cannot be changed, so the rule and the handler get a copy. */
function withoutToken(request: Request): Request {
  const { url, tokens } = splitTokens(request.url);
  if (tokens.length === 0) return request;
  const copy = new Request(url, request);
  carryTokens(copy, request);
  return copy;
}

export function fetchGuard(source: GuardSource<Request>): Allow {
  const guard = fixedGuard('fetchGuard', source);
  function metadataFor(request: Request): Response | undefined {
    const answer = guard?.metadataFor(request);
    return answer && new Response(answer.body, answer);
  }

  function allow<Rest extends unknown[]>(rule: Rule<Request>, handler: Handler<Rest>, ...extra: unknown[]) {
    if (typeof handler !== 'function') throw new TypeError('allow takes one rule, then the handler.');
    const terms = defineRule(rule);
    const decide = deciderFor(source, terms, extra);
    return async (given: Request, ...rest: Rest): Promise<Response> => {
      const metadata = metadataFor(given);
      if (metadata) return metadata;
      const request = terms.tokenInQuery ? withoutToken(given) : given;
      const decision = await decide(request);
      if (decision.allowed) return handler(request, decision.principal, ...rest);
      const { status, headers, body } = decision.refusal;
      return new Response(JSON.stringify(body), { status, headers });
    };
  }
  const metadata = (request: Request): Response => metadataFor(request) ?? new Response(null, { status: 404 });
  return Object.assign(allow, { metadata });
}
