import { tooManyTries } from '../../platform/storage/throttle.ts';

/** Far below the length of the hashing queue, so that no one address can fill it. */
const AT_ONCE = 4;
const MAX_QUEUED = 500;

/** The queue of each network that has a credential check in flight on this node. */
const queues = new Map<string, { running: number; waiting: (() => void)[] }>();

/** Runs a network's credential checks a few at a time, in order. `work` must not call this function again. */
export async function inTurnOf<Result>(network: string, work: () => Promise<Result>): Promise<Result> {
  const queue = queues.get(network) ?? { running: 0, waiting: [] };
  queues.set(network, queue);
  if (queue.running < AT_ONCE) queue.running++;
  else if (queue.waiting.length < MAX_QUEUED) await new Promise<void>((resume) => queue.waiting.push(resume));
  else throw tooManyTries('sign-ins at once from this address', 5);
  try {
    return await work();
  } finally {
    const next = queue.waiting.shift();
    if (next) next();
    else if (--queue.running === 0) queues.delete(network);
  }
}
