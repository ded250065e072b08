import { type Refusal, type RefusalBody, toRefusal } from './base/refusals.ts';
import type { GuardedRequest } from './base/request.ts';
import type { Decision, Guard } from './guard.ts';
import { defineRule, type Rule } from './rules.ts';

/** A guard, or a function that picks one for each request, such as by tenant. */
export type GuardSource<Request> =
  Guard<RefusalBody> | ((request: Request) => Guard<RefusalBody> | Promise<Guard<RefusalBody>>);

/** Returns the guard, or undefined if `source` picks one for each request. Throws if `source` is neither. */
export function fixedGuard<Request>(adapter: string, source: GuardSource<Request>): Guard<RefusalBody> | undefined {
  if (typeof source === 'function') return undefined;
  if (typeof source?.check === 'function') return source;
  throw new TypeError(`${adapter} takes the result of createGuard, or a function that returns one.`);
}

/** Checks the rule now, and gives the function that decides each request by it. */
export function deciderFor<Request extends GuardedRequest>(
  source: GuardSource<Request>,
  rule: Rule<Request>,
  extra: unknown[],
): (request: Request) => Promise<Decision<RefusalBody>> {
  // Also catches `router.get(path, allow, handler)`, where the framework calls `allow` with a request.
  if (extra.length > 0) throw new TypeError('allow takes one rule. Put all its terms in one object.');
  const terms = defineRule(rule);
  if (typeof source !== 'function') return (request) => source.check(request, terms);
  return async (request) => (await source(request)).check(request, terms);
}

export const noRule = (place: string): Refusal =>
  toRefusal({ code: 'no_rule', detail: `This route is closed: ${place} must be allow(rule) or allow.public.` });
