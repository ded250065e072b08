export type GuardErrorCode =
  | 'discovery_failed'
  | 'keys_failed'
  | 'feed_failed'
  | 'proof_store_failed'
  | 'rule_failed'
  | 'fallback_failed'
  | 'listener_failed'
  | 'closed';

/** A fault on the API's or the issuer's side. Its message is for the operator, and never holds a token. */
export class GuardError extends Error {
  readonly code: GuardErrorCode;
  /** The HTTP status, when the issuer answered with one other than 200. */
  readonly issuerStatus: number | undefined;

  constructor(code: GuardErrorCode, what: string, cause?: unknown) {
    super(cause === undefined ? what : `${what}: ${describe(cause)}`, { cause });
    this.name = 'GuardError';
    this.code = code;
    this.issuerStatus = cause instanceof UnexpectedStatus ? cause.status : undefined;
  }
}

export class UnexpectedStatus extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`the answer was ${status}`);
    this.status = status;
  }
}

export type ErrorListener = (error: GuardError) => void;

function describe(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return describe(error.errors[0]);
  // fetch says only "fetch failed", and keeps the reason in its cause.
  if (error instanceof TypeError && error.cause instanceof Error) return describe(error.cause);
  return error instanceof Error ? error.message : String(error);
}

/** A listener that throws or rejects must not stop the work that it is told about. */
export function notify(listener: ErrorListener, error: GuardError): void {
  Promise.resolve(error)
    .then(listener)
    .catch(() => {});
}

export interface Health {
  /** Why the latest attempt failed, or undefined if it did not. */
  readonly failure: GuardError | undefined;
  failed(error: GuardError): void;
  worked(): void;
}

/** Follows a repeated job, and reports only the first of each run of failures. */
export function trackHealth(report: ErrorListener): Health {
  let failure: GuardError | undefined;
  return {
    get failure() {
      return failure;
    },
    failed(error) {
      if (!failure) notify(report, error);
      failure = error;
    },
    worked() {
      failure = undefined;
    },
  };
}
