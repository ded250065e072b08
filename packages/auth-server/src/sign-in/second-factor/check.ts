import { trySecondFactor } from '../../domain/credentials/check-second-factor.ts';
import { withSecondFactor } from '../../domain/tenants/second-factor-policy.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess } from '../attempts/guesses.ts';

/** Adds a second factor to `first`, if `typed` is a code from the app or a recovery code. Spends nothing yet. */
export function checkSecondFactor(
  store: Store,
  attempt: Attempt,
  first: Authentication,
  typed: string,
): Promise<Authentication | undefined> {
  const { user } = first;
  return guess<Authentication>(store, attempt, user.username, async () => {
    const spendCode = await transact(store, attempt.tenant, attempt.actor, (unit) =>
      trySecondFactor(unit, user, typed),
    );
    if (!spendCode) return { userId: user.id, cause: 'wrong_second_factor' };
    const spend = async (unit: UnitOfWork) => (await spendCode(unit)) && ((await first.spend?.(unit)) ?? true);
    return { right: { ...first, amr: withSecondFactor(first.amr), spend } };
  });
}
