import {
  asWebApi,
  type Problem,
  type Reason,
  type Refusal,
  type RefusalBody,
  toRefusal,
  type WebApiError,
} from './base/refusals.ts';
import { createProofCheck } from './dpop/check-proof.ts';
import type { Guard } from './guard.ts';
import { type Connection, connect } from './issuer/connection.ts';
import { metadataUrl, serveMetadata } from './metadata.ts';
import { hasExpired } from './options/fallback.ts';
import { type GuardOptions, parseOptions, type Settings } from './options/options.ts';
import { createIdentifier, usesDpop } from './requests/identify.ts';
import { askFunction, defineRule, unmetTerm } from './rules.ts';
import { createAuthenticator } from './tokens/authenticate.ts';
import { EXPIRED, MALFORMED } from './tokens/verify.ts';
import { createWatcher } from './watching.ts';

/** Starts to read the issuer's metadata, keys and revocations in the background. The issuer need not be up yet. */
export function createGuard(options: GuardOptions & { refusals?: 'standard' }): Guard;
export function createGuard(options: GuardOptions & { refusals: 'web-api' }): Guard<WebApiError>;
export function createGuard(options: GuardOptions): Guard<Problem | WebApiError>;
export function createGuard(options: GuardOptions): Guard<Problem | WebApiError> {
  const settings = parseOptions(options);
  return assembleGuard(settings, connect(settings));
}

/** The test kit calls this with a connection that lives in memory. */
export function assembleGuard(settings: Settings, connection: Connection): Guard<RefusalBody> {
  const { audience: realm, publicUrl, algorithms, clockTolerance, onError } = settings;
  const tokens = createAuthenticator(settings, connection);
  const { identify, asBearer } = createIdentifier(settings, tokens, createProofCheck(settings));
  const watch = createWatcher(onError);
  const offer = { realm, metadataUrl: metadataUrl(settings), proofAlgorithms: publicUrl && algorithms.join(' ') };

  function refusalOf(reason: Reason, dpop: boolean): Refusal<RefusalBody> {
    const refusal = toRefusal(reason, { ...offer, dpop });
    return settings.refusals === 'web-api' ? asWebApi(refusal) : refusal;
  }

  return {
    async check(request, rule) {
      const terms = defineRule(rule);
      const found = identify(request, terms.tokenInQuery);
      const principal = found instanceof Promise ? await found : found;
      if ('code' in principal) return { allowed: false, refusal: refusalOf(principal, usesDpop(request)) };
      const unmet =
        unmetTerm(terms, principal, clockTolerance) ??
        (terms.when && (await askFunction(terms.when, principal, request, onError)));
      if (!unmet) return { allowed: true, principal };
      return { allowed: false, refusal: refusalOf({ ...unmet, rule: terms.name }, usesDpop(request)) };
    },
    async verify(token) {
      // A token from a message or a parsed query is of whatever type the caller chose.
      const principal = typeof (token ?? '') === 'string' ? await asBearer(token) : MALFORMED;
      return 'code' in principal
        ? { allowed: false, refusal: refusalOf(principal, false) }
        : { allowed: true, principal };
    },
    watch(principal, onEnd) {
      const lapse =
        principal?.via === 'fallback' ? () => (hasExpired(principal) ? EXPIRED : undefined) : tokens.follow(principal);
      if (!lapse) throw new TypeError('watch takes a principal that this guard gave, and not a copy of one.');
      if (typeof onEnd !== 'function') throw new TypeError('watch takes a function that ends the connection.');
      return watch({ lapse, end: (reason) => onEnd(refusalOf(reason, principal.via === 'dpop')) });
    },
    metadataFor: serveMetadata(settings),
    ready: connection.ready,
    close: connection.close,
  };
}
