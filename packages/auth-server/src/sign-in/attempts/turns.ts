import { semaphoresByKey } from '@grantwell/shared/semaphore';
import { tooManyTries } from '../../platform/storage/throttle.ts';

/** Far below the length of the hashing queue, so that no one address can fill it. */
const AT_ONCE = 4;
const MAX_QUEUED = 500;

const queueOf = semaphoresByKey();

/** Runs a network's credential checks a few at a time, in order. `work` must not call this function again. */
export async function inTurnOf<Result>(network: string, work: () => Promise<Result>): Promise<Result> {
  const queue = queueOf(network, AT_ONCE);
  if (queue.waiting() >= MAX_QUEUED) throw tooManyTries('sign-ins at once from this address', 5);
  return queue.run(work);
}
