import type { Retry } from '../jobs/claims.ts';
import { type Answer, ForbiddenAddress } from '../outbound/request.ts';
import { HOUR, now } from '../time/clock.ts';

/** What came of one try. Only a success has no `cause`. With no `retry`, the delivery is over. */
export interface Outcome {
  answer?: number;
  cause?: string;
  retry?: Retry;
}

const OVERLOADED = [429, 502, 503, 504];

/** When the fault is the endpoint's and not the event's, its whole backlog waits a moment, or each would try in turn. */
const ALL_WAIT: Retry = { longestPause: HOUR, rest: 1 };

export const unreached = (cause: string): Outcome => ({ cause, retry: ALL_WAIT });

/** RFC 9110 §10.2.3: seconds, or a date. */
function secondsToWait(retryAfter = ''): number {
  const asked = /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - now().getTime()) / 1000;
  return asked > 1 ? Math.min(asked, HOUR) : 1;
}

/** Standard Webhooks, "Delivery success and failure". The answer's body is not kept: it could hold anything. */
export function outcomeOfAnswer({ status: answer, headers }: Answer): Outcome {
  if (answer >= 200 && answer < 300) return { answer };
  const cause = `the receiver answered ${answer}${answer < 400 ? ', and no redirect is followed' : ''}`;
  if (answer === 410) return { answer, cause };
  if (!OVERLOADED.includes(answer)) return { answer, cause, retry: { longestPause: HOUR } };
  return { answer, cause, retry: { ...ALL_WAIT, rest: secondsToWait(headers['retry-after']) } };
}

/** Gives a network error's code alone. Its message can name addresses that a tenant should not learn. */
export const outcomeOfError = (error: NodeJS.ErrnoException): Outcome =>
  unreached(error instanceof ForbiddenAddress ? error.message : `the request failed (${error.code ?? error.name})`);
