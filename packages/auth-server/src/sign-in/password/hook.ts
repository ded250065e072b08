import { Refusal, refuseField, Unavailable } from '@grantwell/shared/errors';
import { username } from '../../domain/fields/names.ts';
import type { Results } from '../../domain/hooks/results.ts';
import { hasHook, runHook } from '../../domain/hooks/run.ts';
import { vetUserFields } from '../../domain/hooks/sign-up.ts';
import { hashPassword } from '../../domain/passwords/hashing.ts';
import type { Login } from '../../domain/passwords/policy.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import type { User } from '../../domain/users/find.ts';
import { saveHookAccount } from '../../domain/users/hook-accounts.ts';
import type { Keeper } from '../../domain/users/password-keeper.ts';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import type { Attempt, Verdict } from '../attempts/guesses.ts';

const LONGEST_NAME = 320;

export const TAKEN = 'account_not_available';

/** The hook was taken away, or GRANTWELL_HOOKS was forgotten. That is an outage, and no wrong password. */
export function refuseIfOrphaned(store: Store, tenant: Tenant, keeper: Keeper | undefined): void {
  if (keeper !== 'hook' || hasHook(store, tenant, 'password')) return;
  const cause = "the password hook holds this account's password, and no such hook is set";
  store.hooks.log?.warn({ tenant: tenant.id, hook: 'password', cause }, 'The password hook is missing');
  throw new Unavailable('Your password cannot be checked just now. Try again shortly.', cause);
}

/** Asks the `password` hook about a name that is unknown here, or that is of an account which the hook keeps. */
export async function checkWithHook(
  store: Store,
  attempt: Attempt,
  login: Login,
  known?: User,
): Promise<Verdict<User>> {
  const { tenant, actor } = attempt;
  const { password } = login;
  const name = login.name.trim();
  // Some stores take an empty password for none, and stop reading at a NUL, or fail on it.
  if (password === '' || password.includes('\0')) return { userId: known?.id, cause: 'unusable_password' };
  if (name === '' || name.length > LONGEST_NAME || /\p{Cc}/u.test(name)) return { cause: 'unknown_user' };
  const typed = username.safeParse(name).data;
  async function vet({ user }: Results['password']): Promise<void> {
    if (!user.username && !typed) throw refuseField('user.username', 'is required, as the typed name cannot be one');
    await vetUserFields(store, tenant, user);
  }
  const result = await runHook(store, tenant, 'password', { username: name, password }, vet);
  if (!result) return { userId: known?.id, cause: known ? 'wrong_password' : 'unknown_user' };
  // The hook can shut someone out, but cannot undo an administrator's doing so.
  const { id, disabled, ...fields } = result.user;
  if (disabled) return { userId: known?.id, cause: 'disabled' };
  const vouched = { id, name: typed ?? name, fields, hash: result.migrate ? await hashPassword(password) : undefined };
  try {
    const user = await transact(store, tenant, { ...actor, ...SYSTEM }, (unit) => saveHookAccount(unit, vouched));
    return user.disabled ? { userId: user.id, cause: 'disabled' } : { right: user };
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 409)) throw error;
    const about = { tenant: tenant.id, hook: 'password', user_id: id, cause: error.message };
    store.hooks.log?.warn(about, 'The password hook named an account that it cannot have');
    return { userId: known?.id, cause: TAKEN };
  }
}
