import { type ErrorListener, GuardError, notify } from '../base/errors.ts';
import { deepFreeze, type Principal } from '../base/principal.ts';
import type { Reason } from '../base/refusals.ts';
import { type GuardedRequest, headerOf } from '../base/request.ts';
import { isNumber, isRecord, isText, isTextList, refuseUnknownKeys } from '../base/shapes.ts';

/** A request that holds no token of this guard's issuer. */
export interface FallbackInput {
  /** Some other bearer token, if one was sent. Nothing about it has been checked. */
  token: string | undefined;
  header(name: string): string | undefined;
  request: GuardedRequest;
}

export interface FallbackCaller {
  subject: string;
  clientId: string;
  scopes?: readonly string[];
  roles?: readonly string[];
  tenant?: string;
  /** Rules read `amr` and `auth_time`, and the guard reads `exp`. */
  claims?: Record<string, unknown>;
}

/** Returns null or undefined if the caller is unknown. A throw refuses the request with 500. */
export type Fallback = (
  input: FallbackInput,
) => FallbackCaller | undefined | null | Promise<FallbackCaller | undefined | null>;

const FIELDS = ['subject', 'clientId', 'scopes', 'roles', 'tenant', 'claims'];

function principalOfCaller(caller: FallbackCaller): Principal {
  refuseUnknownKeys('A caller', caller, FIELDS);
  const { subject, clientId, scopes = [], roles = [], tenant, claims = {} } = caller;
  if (!isText(subject) || !isText(clientId)) throw new TypeError('A caller needs a subject and a clientId, as text.');
  // On a string, `includes` would find "admin" in "not-admin".
  if (!isTextList(scopes) || !isTextList(roles)) throw new TypeError("A caller's scopes and roles must be lists.");
  if (!isRecord(claims) || !(claims.exp === undefined || isNumber(claims.exp))) {
    throw new TypeError("A caller's claims must be an object, with any exp in epoch seconds.");
  }
  return deepFreeze(structuredClone({ via: 'fallback', subject, clientId, scopes, roles, tenant, claims }));
}

export const hasExpired = ({ claims: { exp } }: Principal): boolean => exp !== undefined && Date.now() / 1000 >= exp;

export async function askFallback(
  fallback: Fallback,
  request: GuardedRequest,
  token: string | undefined,
  onError: ErrorListener,
): Promise<Principal | Reason | undefined> {
  try {
    const caller = await fallback({ token, header: (name) => headerOf(request, name.toLowerCase()), request });
    if (!caller) return undefined;
    const principal = principalOfCaller(caller);
    return hasExpired(principal) ? { code: 'token_expired', detail: 'The credential has expired.' } : principal;
  } catch (error) {
    const cause = new GuardError('fallback_failed', 'The fallback failed, so its request was refused', error);
    notify(onError, cause);
    return { code: 'fallback_failed', detail: 'The credential could not be checked.', cause };
  }
}
