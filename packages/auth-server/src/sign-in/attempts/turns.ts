import { tooManyTries } from '../../platform/storage/throttle.ts';

/** Far below the length of the hashing queue, so that no one address can fill it. */
const AT_ONCE = 4;
const WAITING = 500;

/** For each network with a check in flight on this node. */
const lines = new Map<string, { running: number; waiting: (() => void)[] }>();

/** Runs a network's checks a few at a time, in order. `work` must not ask for a turn of its own. */
export async function inTurnOf<Result>(network: string, work: () => Promise<Result>): Promise<Result> {
  const line = lines.get(network) ?? { running: 0, waiting: [] };
  lines.set(network, line);
  if (line.running < AT_ONCE) line.running++;
  else if (line.waiting.length < WAITING) await new Promise<void>((resume) => line.waiting.push(resume));
  else throw tooManyTries('sign-ins at once from this address', 5);
  try {
    return await work();
  } finally {
    const next = line.waiting.shift();
    if (next) next();
    else if (--line.running === 0) lines.delete(network);
  }
}
