import { isSafeUrl } from '../base/download.ts';
import type { ErrorListener } from '../base/errors.ts';
import { isNumber, isRecord, isText, isTextList, refuseUnknownKeys } from '../base/shapes.ts';
import type { Fallback } from './fallback.ts';
import { processMemory, type SpendProof } from './spent-proofs.ts';

export interface GuardOptions {
  /** Exactly as tokens spell it in `iss`. https, unless on loopback. */
  issuer: string;
  /** This API's identifier, which a token's `aud` must hold. */
  audience: string;
  /** Seconds to go on without a good revocation feed before answering 503. Default 300. */
  maxStaleness?: number;
  /** Seconds by which this machine's clock may differ from the issuer's, at most 60. Default 5. */
  clockTolerance?: number;
  /** Narrows the algorithms accepted for tokens and DPoP proofs. Default: all the asymmetric ones. */
  algorithms?: readonly string[];
  /** The most verified tokens to remember. 0 turns the cache off. Default 10,000. */
  cacheSize?: number;
  /** Hears the first of each run of background failures, and each rule, fallback or watch that throws. Default: `console.warn`. */
  onError?: ErrorListener;
  /** `web-api` refuses as ASP.NET Web API does, for apps that were written against it. Default `standard`. */
  refusals?: 'standard' | 'web-api';
  /** Where callers reach this server's `/`. A DPoP proof must name it. Default: the audience's origin. */
  publicUrl?: string;
  /** Records DPoP proofs in a store that all of the API's processes share. Default: this process's memory. */
  spendProof?: SpendProof;
  /** Further fields for the RFC 9728 document, or false to have none. */
  metadata?: false | { scopes_supported?: readonly string[]; resource_name?: string; [field: string]: unknown };
  /** Recognises a caller who sent no token of this issuer, such as by an API key. */
  fallback?: Fallback;
}

type MayBeAbsent = 'publicUrl' | 'fallback';

export type Settings = Required<Omit<GuardOptions, MayBeAbsent>> & Pick<GuardOptions, MayBeAbsent>;

export const MAX_CLOCK_TOLERANCE = 60;

// With HS* the published key would serve as the signing secret (RFC 8725 section 2.1).
export const ALGORITHMS = 'ES256 ES384 ES512 RS256 RS384 RS512 PS256 PS384 PS512 EdDSA Ed25519'.split(' ');

const warn: ErrorListener = (error) => console.warn(`@grantwell/guard: ${error.message}`);

const isBaseUrl = (value: unknown): value is string => isSafeUrl(value) && !/[?#]/.test(value);

function demand(holds: boolean, expectation: string): void {
  if (!holds) throw new TypeError(`createGuard: ${expectation}.`);
}

export function parseOptions(options: GuardOptions): Settings {
  demand(isRecord(options), 'pass an object with an issuer and an audience');
  const { issuer, audience, maxStaleness = 300, clockTolerance = 5 } = options;
  const { algorithms = ALGORITHMS, cacheSize = 10_000, onError = warn, refusals = 'standard' } = options;
  const { spendProof = processMemory, metadata = {}, fallback } = options;
  const { publicUrl = isSafeUrl(audience) ? new URL(audience).origin : undefined } = options;
  const settings = {
    issuer,
    audience,
    maxStaleness,
    clockTolerance,
    algorithms,
    cacheSize,
    onError,
    refusals,
    publicUrl,
    spendProof,
    metadata,
    fallback,
  };
  refuseUnknownKeys('createGuard', options, Object.keys(settings));
  const baseUrl = 'must be an https URL, or http on loopback, with no credentials, query or fragment';
  demand(isBaseUrl(issuer), `issuer ${baseUrl}`);
  demand(publicUrl === undefined || isBaseUrl(publicUrl), `publicUrl ${baseUrl}`);
  demand(isText(audience), 'audience must be the identifier of this API');
  demand(isNumber(maxStaleness) && maxStaleness >= 1, 'maxStaleness must be a number of seconds, 1 or more');
  demand(
    isNumber(clockTolerance) && clockTolerance >= 0 && clockTolerance <= MAX_CLOCK_TOLERANCE,
    `clockTolerance must be a number of seconds from 0 to ${MAX_CLOCK_TOLERANCE}`,
  );
  demand(
    isTextList(algorithms) && algorithms.length > 0 && algorithms.every((name) => ALGORITHMS.includes(name)),
    `algorithms must list some of ${ALGORITHMS.join(', ')}`,
  );
  demand(Number.isInteger(cacheSize) && cacheSize >= 0, 'cacheSize must be a whole number, 0 or more');
  demand(typeof onError === 'function', 'onError must be a function');
  demand(refusals === 'standard' || refusals === 'web-api', "refusals must be 'standard' or 'web-api'");
  demand(typeof spendProof === 'function', 'spendProof must be a function');
  demand(metadata === false || isRecord(metadata), 'metadata must be an object of RFC 9728 fields, or false');
  demand(fallback === undefined || typeof fallback === 'function', 'fallback must be a function');
  const normalUrl = publicUrl && new URL(publicUrl).href.replace(/\/$/, '');
  return { ...settings, algorithms: [...algorithms], publicUrl: normalUrl };
}
