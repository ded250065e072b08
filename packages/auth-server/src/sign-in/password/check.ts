import { hasHook } from '../../domain/hooks/run.ts';
import { checkPasswordSize, type Login } from '../../domain/passwords/policy.ts';
import { keepsPasswords } from '../../domain/self-service/switches.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { findUserByName, NOBODY, type User } from '../../domain/users/find.ts';
import { keeperOf } from '../../domain/users/password-keeper.ts';
import { isPasswordOf } from '../../domain/users/passwords.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess, type Verdict } from '../attempts/guesses.ts';
import { hookTurnsOf, inTurnOf } from '../attempts/turns.ts';
import { checkWithDirectory } from '../ldap/check.ts';
import { checkWithHook, refuseIfOrphaned, TAKEN } from './hook.ts';

/** Whether the tenant checks passwords, its own or a directory's. The password form and grant need that. */
export const takesPasswords = ({ settings }: Tenant): boolean =>
  settings.sign_in.includes('password') || settings.sign_in.includes('ldap');

const directoryOf = ({ settings }: Tenant) => (settings.sign_in.includes('ldap') ? settings.ldap : undefined);

/** An unknown name, a wrong password and a disabled user take the same steps, so their timing is the same. */
async function checkStored(store: Store, { tenant }: Attempt, { name, password }: Login): Promise<Verdict<User>> {
  if (!keepsPasswords(tenant)) return { cause: 'passwords_off' };
  const user = await findUserByName(store.db, tenant.id, name);
  const matches = await isPasswordOf(store, tenant.id, user, password);
  if (user && matches && !user.disabled) return { right: user };
  refuseIfOrphaned(store, tenant, await keeperOf(store.db, tenant.id, (user ?? NOBODY).id));
  return { userId: user?.id, cause: !user ? 'unknown_user' : matches ? 'disabled' : 'wrong_password' };
}

/** The directory comes first for an unknown name, so that its users' passwords are never sent to the hook. */
async function checkElsewhere(store: Store, attempt: Attempt, login: Login, known?: User): Promise<Verdict<User>> {
  const ldap = !known && directoryOf(attempt.tenant);
  const listed = ldap && (await checkWithDirectory(store, attempt, ldap, login));
  if (listed && !('cause' in listed && listed.cause === 'unknown_user')) return listed;
  const verdict = await checkWithHook(store, attempt, login, known);
  if (!('cause' in verdict) || verdict.cause !== TAKEN) return verdict;
  // After a double click, the first request may just have moved the user in.
  const stored = await checkStored(store, attempt, login);
  return 'right' in stored ? stored : verdict;
}

/** Succeeds if the password is the user's and they may sign in. The answer does not say why they may not. */
export async function checkPassword(store: Store, attempt: Attempt, login: Login): Promise<Authentication | undefined> {
  const { tenant } = attempt;
  checkPasswordSize(login.password);
  const hooked = keepsPasswords(tenant) && hasHook(store, tenant, 'password');
  const ldap = directoryOf(tenant);
  const admitsFromDirectory = Boolean(ldap) && hasHook(store, tenant, 'sign_up');
  const known = hooked || admitsFromDirectory ? await findUserByName(store.db, tenant.id, login.name) : undefined;
  const asksHook = hooked && (!known || (await keeperOf(store.db, tenant.id, known.id)) === 'hook');
  const waitsForHook = asksHook || (admitsFromDirectory && !known);
  function check(): Promise<Verdict<User>> {
    if (asksHook) return checkElsewhere(store, attempt, login, known);
    return ldap ? checkWithDirectory(store, attempt, ldap, login) : checkStored(store, attempt, login);
  }
  const user = await guess(store, attempt, login.name, check, waitsForHook ? hookTurnsOf(tenant.id) : inTurnOf);
  return user && { user, amr: ['pwd'] };
}
