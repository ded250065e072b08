import type { Principal } from '../base/principal.ts';
import type { Reason } from '../base/refusals.ts';
import { type GuardedRequest, headerOf } from '../base/request.ts';
import type { CheckProof } from '../dpop/check-proof.ts';
import { askFallback } from '../options/fallback.ts';
import type { Settings } from '../options/options.ts';
import type { Authenticator } from '../tokens/authenticate.ts';
import { foreignIssuer } from '../tokens/verify.ts';
import { takeQueryTokens } from './query-token.ts';

type Outcome = Principal | Reason;

export interface Identifier {
  /** Returns synchronously for a bearer token that is in the cache. */
  identify(request: GuardedRequest, tokenInQuery: boolean | undefined): Outcome | Promise<Outcome>;
  asBearer(token: string | undefined): Outcome | Promise<Outcome>;
}

const BEARER = /^bearer /i;
const DPOP = /^dpop /i;

const MISSING: Reason = { code: 'missing_token', detail: 'Send an access token as "Authorization: Bearer TOKEN".' };
const SEVERAL: Reason = { code: 'several_tokens', detail: 'Send one access token, in the header or in the query.' };
const BOUND: Reason = {
  code: 'token_bound',
  detail: 'The token is bound to a key, and cannot be used as a bearer token.',
};

export const usesDpop = (request: GuardedRequest): boolean => DPOP.test(headerOf(request, 'authorization') ?? '');

// RFC 9449 section 7.2: a bound token is worth nothing without its proof.
const unlessBound = (outcome: Outcome): Outcome =>
  'code' in outcome || outcome.claims.cnf === undefined ? outcome : BOUND;

/** Finds a request's credential, and who it stands for. */
export function createIdentifier(settings: Settings, tokens: Authenticator, checkProof: CheckProof): Identifier {
  const { fallback, onError } = settings;

  function asBearer(token: string | undefined): Outcome | Promise<Outcome> {
    const outcome = token ? tokens.authenticate(token) : MISSING;
    return outcome instanceof Promise ? outcome.then(unlessBound) : unlessBound(outcome);
  }

  async function asDpop(token: string, request: GuardedRequest): Promise<Outcome> {
    // The token comes first, so that only its holder can make the guard remember a proof.
    const outcome = await tokens.authenticate(token);
    if ('code' in outcome) return outcome;
    const fault = await checkProof(request, token, outcome);
    // The token or its key may have lapsed while the store of proofs was asked.
    return fault ?? (tokens.follow(outcome)?.() ? tokens.authenticate(token) : outcome);
  }

  /** Goes by the unverified `iss`, so that an invalid token of this issuer is never offered to the fallback. */
  const isOurs = (token: string): boolean => tokens.hasSeen(token) || !foreignIssuer(token, settings);

  function identify(request: GuardedRequest, tokenInQuery: boolean | undefined): Outcome | Promise<Outcome> {
    const header = headerOf(request, 'authorization') ?? '';
    let token = BEARER.test(header) ? header.slice(7).trim() : undefined;
    const dpop = token === undefined && DPOP.test(header);
    if (tokenInQuery) {
      const inQuery = takeQueryTokens(request);
      if (inQuery.length > (token || dpop ? 0 : 1)) return SEVERAL; // RFC 6750 section 2
      token ||= inQuery[0];
    }
    if (dpop) return asDpop(header.slice(5).trim(), request);
    if (!fallback || (token && isOurs(token))) return asBearer(token);
    return askFallback(fallback, request, token || undefined, onError).then((found) => found ?? asBearer(token));
  }

  return { identify, asBearer };
}
