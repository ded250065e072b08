import { findIssued, spendPasscode, takeIfUnproven, tryMailed } from '../../domain/credentials/check-passcode.ts';
import { digitsOf, LONG_CODE } from '../../domain/credentials/digits.ts';
import { callerHash, hashOf, holderOf, type PasscodeChannel } from '../../domain/credentials/passcodes.ts';
import { actingAs } from '../../domain/self-service/requester.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { findUserByName, type User } from '../../domain/users/find.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess } from '../attempts/guesses.ts';

/** Checks a passcode without spending it, so that an app can send the same passcode again with a second factor. */
export async function checkPasscode(
  store: Store,
  attempt: Attempt,
  { name, passcode }: { name: string; passcode: string },
  channel: PasscodeChannel,
): Promise<Authentication | undefined> {
  const [{ vault }, { tenant }] = [store, attempt];
  const code = digitsOf(passcode);
  const mailed = code.length !== LONG_CODE;
  const found = await guess<{ user: User; id: string }>(store, attempt, name, async () => {
    const user = await findUserByName(store.db, tenant.id, name);
    const holder = holderOf(vault, tenant, user, name);
    const id = mailed
      ? await tryMailed(store, holder, hashOf(vault, tenant, user, code, channel), callerHash(vault, channel))
      : await findIssued(store, holder, hashOf(vault, tenant, user, code));
    if (!user || !id) return { userId: user?.id, cause: user ? 'wrong_passcode' : 'unknown_user' };
    return { right: { user, id } };
  });
  if (!found) return undefined;
  const { user: seen, id } = found;
  const actor = actingAs(attempt, seen.id);
  const take = (unit: UnitOfWork) => takeIfUnproven(unit, seen, id, code, channel);
  const user = mailed && !seen.email_verified ? await transact(store, tenant, actor, take) : seen;
  // Spending a mailed code verifies the address, and the tokens are made from the user as that leaves them.
  const verified = { ...user, email_verified: user.email_verified || mailed };
  return { user: verified, amr: ['otp'], spend: (unit) => spendPasscode(unit, id, user, mailed) };
}
