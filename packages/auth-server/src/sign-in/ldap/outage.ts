import { nameKey } from '../../domain/fields/names.ts';
import type { Store } from '../../platform/storage/store.ts';
import { countTry, type Limit, networkOf, readCounts } from '../../platform/storage/throttle.ts';
import { HOUR } from '../../platform/time/clock.ts';
import type { Attempt } from '../attempts/guesses.ts';

const BY_NAME: Limit = { name: 'outage-name', tries: 20, seconds: HOUR };
const BY_BOTH: Limit = { name: 'outage-both', tries: 10, seconds: HOUR };
/** Replaces `BY_BOTH.tries` while the name is past `BY_NAME`. Not 0, so a stranger cannot lock the owner out. */
const TRIES_UNDER_ATTACK = 2;

/**
 * Whether a local password that `matches` may sign in while the directory is down. Every failure is then a 503, which
 * is not counted as a wrong guess, so local accounts would be open to endless guessing. These separate limits stop
 * that, and no longer apply once the directory answers.
 */
export async function admitsInOutage(store: Store, attempt: Attempt, name: string, matches: boolean): Promise<boolean> {
  const account = `${attempt.tenant.id} ${nameKey(name)}`;
  const counters: [Limit, string][] = [
    [BY_NAME, account],
    [BY_BOTH, `${networkOf(attempt.actor.address ?? '')} ${account}`],
  ];
  const counts = await readCounts(store, counters);
  const countOf = (wanted: Limit): number => counts.find(({ limit }) => limit === wanted)?.count ?? 0;
  const allowed = countOf(BY_NAME) >= BY_NAME.tries ? TRIES_UNDER_ATTACK : BY_BOTH.tries;
  if (matches && countOf(BY_BOTH) < allowed) return true;
  for (const [limit, key] of counters) await countTry(store, limit, key);
  return false;
}
