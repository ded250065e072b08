import { nameKey } from '../../domain/fields/names.ts';
import type { Store } from '../../platform/storage/store.ts';
import { createThrottle, type Limit, networkOf, readCounts } from '../../platform/storage/throttle.ts';
import { HOUR } from '../../platform/time/clock.ts';
import type { Attempt } from '../attempts/guesses.ts';

const BY_NAME: Limit = { name: 'outage-name', tries: 20, seconds: HOUR };
const BY_BOTH: Limit = { name: 'outage-both', tries: 10, seconds: HOUR };
/** In place of ten, while the name is past its own limit. So a stranger cannot keep the owner out. */
const TRIES_IF_BESIEGED = 2;

/**
 * Whether a local password that `matches` may sign in while the directory is down. Every failure is then a 503 that
 * counts as no guess, which would leave local accounts open to endless guessing. These counts bound that, and hold
 * nobody back once the directory answers.
 */
export async function admitsInOutage(store: Store, attempt: Attempt, name: string, matches: boolean): Promise<boolean> {
  const account = `${attempt.tenant.id} ${nameKey(name)}`;
  const counters: [Limit, string][] = [
    [BY_NAME, account],
    [BY_BOTH, `${networkOf(attempt.actor.address ?? '')} ${account}`],
  ];
  const counts = await readCounts(store, counters);
  const countOf = (wanted: Limit): number => counts.find(({ limit }) => limit === wanted)?.count ?? 0;
  const allowed = countOf(BY_NAME) >= BY_NAME.tries ? TRIES_IF_BESIEGED : BY_BOTH.tries;
  if (matches && countOf(BY_BOTH) < allowed) return true;
  for (const [limit, key] of counters) await createThrottle(store, limit).count(key);
  return false;
}
