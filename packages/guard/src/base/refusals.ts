const INVALID_TOKEN = { status: 401, error: 'invalid_token' } as const;
const INVALID_PROOF = { status: 401, error: 'invalid_dpop_proof' } as const;
const FORBIDDEN = { status: 403, error: 'insufficient_scope' } as const;
const STEP_UP = { status: 401, error: 'insufficient_user_authentication' } as const;

/** Each stable code, with its status and the `error` of its challenge (RFC 6750, RFC 9449 and RFC 9470). */
const KINDS = {
  several_tokens: { status: 400, error: 'invalid_request' },
  missing_token: { status: 401, error: undefined },
  malformed_token: INVALID_TOKEN,
  unsupported_algorithm: INVALID_TOKEN,
  wrong_token_type: INVALID_TOKEN,
  unknown_key: INVALID_TOKEN,
  bad_signature: INVALID_TOKEN,
  wrong_issuer: INVALID_TOKEN,
  wrong_audience: INVALID_TOKEN,
  invalid_claim: INVALID_TOKEN,
  token_expired: INVALID_TOKEN,
  token_not_yet_valid: INVALID_TOKEN,
  token_bound: INVALID_TOKEN,
  token_not_bound: INVALID_TOKEN,
  token_revoked: INVALID_TOKEN,
  invalid_dpop_proof: INVALID_PROOF,
  dpop_proof_replayed: INVALID_PROOF,
  stronger_sign_in_needed: STEP_UP,
  recent_sign_in_needed: STEP_UP,
  insufficient_scope: FORBIDDEN,
  missing_role: FORBIDDEN,
  rule_denied: FORBIDDEN,
  no_rule: { status: 403, error: undefined },
  rule_failed: { status: 500, error: undefined },
  fallback_failed: { status: 500, error: undefined },
  temporarily_unavailable: { status: 503, error: undefined },
} as const;

const TITLES = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
};

export type RefusalCode = keyof typeof KINDS;

/** Why a request is refused. Not an Error: refusing is routine, and needs no stack trace. */
export interface Reason {
  code: RefusalCode;
  detail: string;
  rule?: string;
  /** Further parameters for the challenge. */
  hints?: Record<string, string>;
  cause?: unknown;
}

/** RFC 9457 problem details. */
export interface Problem {
  type: 'about:blank';
  title: string;
  status: number;
  detail: string;
  code: RefusalCode;
  rule?: string;
}

/** ASP.NET Web API's error body. */
export interface WebApiError {
  Message: string;
}

export type RefusalBody = Problem | WebApiError;

/** The whole answer to send. */
export interface Refusal<Body = Problem> {
  status: 400 | 401 | 403 | 500 | 503;
  code: RefusalCode;
  headers: Record<string, string>;
  body: Body;
  /** What lay behind a 500 or a 503. For the log, not for the caller. */
  cause?: unknown;
}

/** RFC 6750 section 3 allows only printable ASCII in a value, without the quote and the backslash. */
const quote = (text: string): string => `"${text.replaceAll('"', "'").replace(/[^\x20-\x5b\x5d-\x7e]/gu, '?')}"`;

/** What a challenge tells the caller about the API. */
interface Offer {
  realm: string;
  metadataUrl: string | undefined;
  /** Absent if the API cannot check DPoP proofs. */
  proofAlgorithms: string | undefined;
  /** Whether the request used the DPoP scheme. */
  dpop: boolean;
}

function challenge(scheme: string, parameters: Record<string, string | undefined>): string {
  const pairs = Object.entries(parameters).flatMap(([name, text]) => (text ? `${name}=${quote(text)}` : []));
  return `${scheme} ${pairs.join(', ')}`;
}

/** RFC 9449 section 7.2: the error goes with the scheme that was used. Bearer leads, as MCP clients read no further. */
function challenges({ code, hints }: Reason, detail: string, offer: Offer): string {
  const { realm, metadataUrl, proofAlgorithms: algs, dpop } = offer;
  const { error } = KINDS[code];
  const parameters = {
    realm,
    resource_metadata: metadataUrl,
    ...(error && { error, error_description: detail, ...hints }),
  };
  if (dpop) return challenge('DPoP', { ...parameters, algs });
  const bearer = challenge('Bearer', parameters);
  return algs && (code === 'missing_token' || code === 'token_bound')
    ? `${bearer}, ${challenge('DPoP', { algs })}`
    : bearer;
}

export const unavailable = (cause: unknown): Reason => ({
  code: 'temporarily_unavailable',
  detail: 'Tokens cannot be checked just now. Try again shortly.',
  cause,
});

/** Without an `offer` there is no WWW-Authenticate header, which suits a refusal that no token could change. */
export function toRefusal(reason: Reason, offer?: Offer): Refusal {
  const { code, rule, cause } = reason;
  const { status } = KINDS[code];
  const detail = rule === undefined ? reason.detail : `Rule "${rule}": ${reason.detail}`;
  const headers: Record<string, string> = { 'Content-Type': 'application/problem+json', 'Cache-Control': 'no-store' };
  if (status === 503) headers['Retry-After'] = '1';
  if (status < 500 && offer) headers['WWW-Authenticate'] = challenges(reason, detail, offer);
  const body: Problem = { type: 'about:blank', title: TITLES[status], status, detail, code, ...(rule && { rule }) };
  return { status, code, headers, body, cause };
}

/** Web API answers any denial with 401 and no cause. A 5xx keeps its status, so that apps do not sign the user out. */
export function asWebApi(refusal: Refusal): Refusal<WebApiError> {
  const denied = refusal.status < 500;
  return {
    ...refusal,
    status: denied ? 401 : refusal.status,
    headers: { ...refusal.headers, 'Content-Type': 'application/json; charset=utf-8' },
    body: { Message: denied ? 'Authorization has been denied for this request.' : refusal.body.detail },
  };
}
