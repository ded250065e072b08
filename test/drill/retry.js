import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '@grantwell/shared/errors';
import { describeReply } from './ledger.js';

const MOST_TRIES = 90;
const AFTER_CUT_OFF_MS = 250;
const TIMEOUT_MS = 3000;

/** The request is left open when its time is up, as it would be by a proxy that hides the hang-up. */
function within(ms, reply) {
  const timer = new AbortController();
  return Promise.race([reply, sleep(ms, undefined, timer)]).finally(() => timer.abort());
}

/**
 * Sends the same request until it is answered, as a careful client does: after `Retry-After` on a 503, and soon
 * after a lost reply or a timeout. `atFirstFailure` can make it wait longer. The answer also says when it was asked
 * for, and whether an earlier try may have taken effect.
 */
export async function untilAnswered({ counts, faults }, send, { timeoutMs = TIMEOUT_MS, atFirstFailure } = {}) {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const sentAt = performance.now();
    const reply = await (timeoutMs ? within(timeoutMs, send()) : send());
    if (reply?.status < 500) return { ...reply, sentAt, retried: tries > 0 };
    const retryAfter = Number(reply?.headers.get('Retry-After'));
    if (!reply) counts.timedOut++;
    else if (reply.status === 502) counts.cutOff++;
    else if (reply.status === 503 && retryAfter > 0) counts.turnedAway++;
    else faults.wrongAnswers.push(`${new URL(reply.url).pathname}: ${describeReply(reply)}`);
    await Promise.all([sleep(retryAfter * 1000 || AFTER_CUT_OFF_MS), tries === 0 && atFirstFailure?.()]);
  }
  throw new Error(`A request had no answer after ${MOST_TRIES} tries.`);
}

/** The same for an operator's change, which goes straight to the database. The answer holds its `result`. */
export const untilDone = (ledger, work) =>
  untilAnswered(
    ledger,
    async () => {
      try {
        return { status: 200, result: await work() };
      } catch (error) {
        if (!(error instanceof Unavailable)) throw error;
        return { status: error.status, headers: new Headers(error.headers) };
      }
    },
    { timeoutMs: 0 },
  );
