import type { Queryable } from '@grantwell/shared/database';
import { type Claimed, claim, dueDestinations } from './claims.ts';
import type { Job } from './queue.ts';

/** Listing costs a step for each destination, so a list serves one claim for each this many that it holds. */
const DESTINATIONS_PER_CLAIM = 50;

/**
 * Returns a function that claims a job of the first destination in line that is not `full`. That destination then goes
 * to the back. A new one joins at the front, so it waits for one job to end however many others have a backlog.
 */
export function takeTurns(db: Queryable, kind: Job['kind']): (full: string[]) => Promise<Claimed | undefined> {
  let line = new Set<string>();
  let claimsLeft = 0;

  async function claimFromLine(full: string[]): Promise<Claimed | undefined> {
    for (const destination of line) {
      if (full.includes(destination)) continue;
      line.delete(destination);
      const job = await claim(db, kind, destination);
      if (!job) continue;
      line.add(destination);
      claimsLeft -= 1;
      return job;
    }
  }

  return async (full) => {
    const job = claimsLeft > 0 && (await claimFromLine(full));
    if (job) return job;
    const newcomers = (await dueDestinations(db, kind)).filter((destination) => !line.has(destination));
    line = new Set([...newcomers, ...line]);
    claimsLeft = line.size / DESTINATIONS_PER_CLAIM;
    return claimFromLine(full);
  };
}
