import { checkPasswordSize, type Login } from '../../domain/passwords/policy.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { findUserByName } from '../../domain/users/find.ts';
import { isPasswordOf } from '../../domain/users/passwords.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess } from '../attempts/guesses.ts';
import { checkWithDirectory } from '../ldap/check.ts';

/** Whether the tenant checks passwords, its own or a directory's. The password form and grant need that. */
export const takesPasswords = ({ settings }: Tenant): boolean =>
  settings.sign_in.includes('password') || settings.sign_in.includes('ldap');

/**
 * Succeeds if the password is the user's and they may sign in. An unknown name, a wrong password and a disabled user
 * take the same steps, so neither the answer nor its timing tells them apart.
 */
export function checkPassword(
  store: Store,
  attempt: Attempt,
  { name, password }: Login,
): Promise<Authentication | undefined> {
  const { tenant } = attempt;
  checkPasswordSize(password);
  return guess<Authentication>(store, attempt, name, async () => {
    const { sign_in, ldap } = tenant.settings;
    if (ldap && sign_in.includes('ldap')) {
      const verdict = await checkWithDirectory(store, attempt, ldap, { name, password });
      return 'right' in verdict ? { right: { user: verdict.right, amr: ['pwd'] } } : verdict;
    }
    if (!sign_in.includes('password')) return { cause: 'passwords_off' };
    const user = await findUserByName(store.db, tenant.id, name);
    const matches = await isPasswordOf(store, tenant.id, user, password);
    if (user && matches && !user.disabled) return { right: { user, amr: ['pwd'] } };
    return { userId: user?.id, cause: !user ? 'unknown_user' : matches ? 'disabled' : 'wrong_password' };
  });
}
