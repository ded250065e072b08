import { randomUUID } from 'node:crypto';
import { messageOf } from '@grantwell/shared/errors';
import { semaphoresByKey } from '@grantwell/shared/semaphore';
import type { Outbound } from '../outbound/request.ts';
import { signedHeaders } from '../outbound/signing.ts';
import type { HookEvent } from './contract.ts';
import { HookFault } from './failure.ts';

export const MOST_ANSWER_BYTES = 64 * 1024;

export const tooLong = (): HookFault => new HookFault(`it answered with more than ${MOST_ANSWER_BYTES / 1024} KiB`);

/** For each tenant, so that one whose endpoint hangs cannot take all of a process's sockets. */
const AT_ONCE = 128;

export interface HookEndpoint {
  url: string;
  publicOnly: boolean;
  secrets: string[];
  /** In seconds. It includes the wait for a turn. */
  timeout: number;
}

/** Gives the answer's body, or undefined for none. Throws a `HookFault`. */
export type PostEvent = (outbound: Outbound, endpoint: HookEndpoint, event: HookEvent) => Promise<string | undefined>;

export function createPoster(): PostEvent {
  const turnsOf = semaphoresByKey();
  return async (outbound, { url, publicOnly, secrets, timeout }, event) => {
    if (secrets.length === 0) throw new HookFault('it has no secret yet, so nothing was sent');
    const ms = Math.round(timeout * 1000);
    const signal = AbortSignal.timeout(ms);
    const body = JSON.stringify(event);
    const headers = await signedHeaders(secrets, `msg_${randomUUID()}`, body);
    const send = () => outbound.send(new URL(url), { headers, body, publicOnly, signal, read: MOST_ANSWER_BYTES });
    const answer = await turnsOf(event.tenant, AT_ONCE)
      .run(send, { ms, giveUp: () => new Error(`${AT_ONCE} calls were waiting for it already`) })
      .catch((error: unknown) => {
        throw new HookFault(
          signal.aborted ? `it did not answer within ${timeout} s` : `it could not be reached: ${messageOf(error)}`,
        );
      });
    if (answer.status === 204) return undefined;
    if (answer.status !== 200)
      throw new HookFault(`it answered with the status ${answer.status}, and not with 200 or 204`);
    if (answer.cut) throw tooLong();
    // An empty 200 is no result: a proxy or a catch-all route answers so, and would let everyone in.
    return answer.body.replace(/^\uFEFF/, '');
  };
}
