import { Unavailable } from '@grantwell/shared/errors';
import { type Patience, semaphoresByKey } from '@grantwell/shared/semaphore';
import { tooManyTries } from '../../platform/storage/throttle.ts';

const MAX_QUEUED = 500;

/** Runs a network's credential checks a few at a time, in order. `work` must not ask for another turn. */
export type Turns = <Result>(network: string, work: () => Promise<Result>) => Promise<Result>;

function turns(atOnce: number, patience?: Patience): Turns {
  const queueOf = semaphoresByKey();
  return async (network, work) => {
    const queue = queueOf(network, atOnce);
    if (queue.waiting() >= MAX_QUEUED) throw tooManyTries('sign-ins at once from this address', 5);
    return queue.run(work, patience);
  };
}

/** Far below the length of the hashing queue, so that no one address can fill it. */
export const inTurnOf = turns(4);

const forHooks = turns(16, {
  ms: 5000,
  giveUp: () =>
    new Unavailable('Signing in is slow just now. Try again shortly.', 'earlier calls of the hook are still running'),
});

/** Checks that wait for a hook queue apart, so that one which hangs keeps no administrator or other tenant waiting. */
export const hookTurnsOf =
  (tenantId: string): Turns =>
  (network, work) =>
    forHooks(`${tenantId} ${network}`, work);
