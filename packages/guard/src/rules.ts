import { GuardError, notify } from './base/errors.ts';
import type { Principal } from './base/principal.ts';
import type { Reason } from './base/refusals.ts';
import { isNumber, isRecord, isText, isTextList, refuseUnknownKeys } from './base/shapes.ts';
import type { Settings } from './options/options.ts';

/** Only `true` allows. A throw refuses the request with 500. */
export type RuleFunction<Request> = (principal: Principal, request: Request) => boolean | Promise<boolean>;

/** Every term that is present must hold. With none, any valid token is allowed. */
export interface RuleTerms<Request = unknown> {
  /** Shown in the refusal. */
  readonly name?: string;
  /** All of these. */
  readonly scopes?: readonly string[];
  /** Any one of these. */
  readonly roles?: readonly string[];
  /** The user signed in by any one of these methods (RFC 8176). */
  readonly amr?: readonly string[];
  /** The user signed in at most this many seconds ago. */
  readonly maxAge?: number;
  /** The token may come as `?access_token=`, for a browser's WebSocket or EventSource, which can set no header. */
  readonly tokenInQuery?: boolean;
  /** Runs last, and only when all else holds. */
  readonly when?: RuleFunction<Request>;
}

export type Rule<Request = unknown> = RuleTerms<Request> | RuleFunction<Request>;

const isScope = (scope: string): boolean => /^[\x21\x23-\x5b\x5d-\x7e]+$/.test(scope); // RFC 6749 section 3.3
const isChoice = (value: unknown): boolean => isTextList(value) && value.length > 0;

const TERMS: Record<string, [(value: unknown) => boolean, string]> = {
  name: [isText, 'text'],
  scopes: [(value) => isTextList(value) && value.every(isScope), 'a list of scopes, each without spaces or quotes'],
  roles: [isChoice, 'a list of at least one role'],
  amr: [isChoice, 'a list of at least one sign-in method'],
  maxAge: [(value) => Number.isSafeInteger(value) && Number(value) >= 0, 'a whole number of seconds'],
  tokenInQuery: [(value) => typeof value === 'boolean', 'true or false'],
  when: [(value) => typeof value === 'function', 'a function'],
};

const defined = new WeakSet<object>();

/** Checks a rule and returns a frozen copy to reuse. A term set to undefined is a mistake, not an absent term. */
export function defineRule<Request = unknown>(rule: Rule<Request>): RuleTerms<Request> {
  if (typeof rule === 'function') return defineRule({ when: rule });
  if (defined.has(rule)) return rule;
  // A promise or a Map has no keys of its own, and would pass for the rule that allows any token.
  if (!isRecord(rule) || ![Object.prototype, null].includes(Object.getPrototypeOf(rule))) {
    throw new TypeError('A rule must be a plain object or a function. To allow any valid token, pass {}.');
  }
  refuseUnknownKeys('A rule', rule, Object.keys(TERMS));
  const copy: Record<string, unknown> = {};
  for (const [key, [holds, expectation]] of Object.entries(TERMS)) {
    if (!(key in rule)) continue;
    const value = rule[key];
    if (!holds(value)) throw new TypeError(`A rule's "${key}" must be ${expectation}.`);
    copy[key] = Array.isArray(value) ? Object.freeze([...value]) : value;
  }
  defined.add(copy);
  return Object.freeze(copy);
}

function holdsAll(held: readonly string[], needed: readonly string[]): boolean {
  for (const name of needed) if (!held.includes(name)) return false;
  return true;
}

/** Scopes and roles are checked first, so that nobody is sent to sign in again for what they may not do anyway. */
export function unmetTerm(rule: RuleTerms<never>, principal: Principal, tolerance: number): Reason | undefined {
  const { scopes, roles, amr, maxAge } = rule;
  const { amr: methods, auth_time: signedInAt } = principal.claims;
  if (scopes && !holdsAll(principal.scopes, scopes)) {
    const missing = scopes.filter((scope) => !principal.scopes.includes(scope));
    const detail = `The token lacks the scope ${missing.join(' and ')}.`;
    return { code: 'insufficient_scope', detail, hints: { scope: scopes.join(' ') } };
  }
  if (roles && !roles.some((role) => principal.roles.includes(role))) {
    return { code: 'missing_role', detail: `This needs the role ${roles.join(' or ')}.` };
  }
  if (amr && !(isTextList(methods) && amr.some((method) => methods.includes(method)))) {
    const hints = maxAge === undefined ? undefined : { max_age: String(maxAge) };
    return { code: 'stronger_sign_in_needed', detail: `This needs a sign-in with ${amr.join(' or ')}.`, hints };
  }
  if (
    maxAge !== undefined &&
    !(isNumber(signedInAt) && Math.floor(Date.now() / 1000) - signedInAt <= maxAge + tolerance)
  ) {
    const detail = `This needs a sign-in within the last ${maxAge} seconds.`;
    return { code: 'recent_sign_in_needed', detail, hints: { max_age: String(maxAge) } };
  }
  return undefined;
}

export async function askFunction<Request>(
  when: RuleFunction<Request>,
  principal: Principal,
  request: Request,
  onError: Settings['onError'],
): Promise<Reason | undefined> {
  try {
    if ((await when(principal, request)) === true) return undefined;
    return { code: 'rule_denied', detail: 'This request is not allowed.' };
  } catch (error) {
    const cause = new GuardError('rule_failed', 'A rule threw, so its request was refused', error);
    notify(onError, cause);
    return { code: 'rule_failed', detail: 'The rule could not be evaluated.', cause };
  }
}
