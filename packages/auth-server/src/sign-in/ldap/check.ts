import { admitSignUp } from '../../domain/hooks/sign-up.ts';
import type { Login } from '../../domain/passwords/policy.ts';
import { LDAP_SECRET_NAME, type LdapSettings, withDefaults } from '../../domain/tenants/ldap-settings.ts';
import { readSecret } from '../../domain/tenants/secrets.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { hasAccount, syncPerson } from '../../domain/users/directory-links.ts';
import { findUserByName, type User } from '../../domain/users/find.ts';
import { keeperOf } from '../../domain/users/password-keeper.ts';
import { isPasswordOf } from '../../domain/users/passwords.ts';
import { type Store, SYSTEM } from '../../platform/storage/store.ts';
import type { Attempt, Verdict } from '../attempts/guesses.ts';
import { askDirectory } from './ask.ts';
import { DirectoryUnavailable } from './connect.ts';
import { admitsInOutage } from './outage.ts';

const LONGEST_NAME = 320;

/**
 * Checks a password in a tenant with a directory. Every name costs one hash and one directory search, so timing does
 * not show whether an account is local, in the directory or missing. A local password is never sent to the directory.
 */
export async function checkWithDirectory(
  store: Store,
  attempt: Attempt,
  ldap: LdapSettings,
  { name, password }: Login,
): Promise<Verdict<User>> {
  const { tenant, actor } = attempt;
  // RFC 4513 §5.1.2: a bind with no password succeeds, as nobody. A server written in C may stop reading at a NUL.
  if (password === '' || password.includes('\0')) return { cause: 'unusable_password' };
  if (name.length > LONGEST_NAME) return { cause: 'unknown_user' };
  const known = await findUserByName(store.db, tenant.id, name);
  const keeper = await keeperOf(store.db, tenant.id, known?.id ?? '');
  const local = known?.passwordHash && !keeper ? known : undefined;
  const matches = await isPasswordOf(store, tenant.id, local, password);
  const admitted = matches && tenant.settings.sign_in.includes('password') && !local?.disabled ? local : undefined;

  const bindPassword = await readSecret(store, tenant.id, LDAP_SECRET_NAME);
  const asked = { name: name.trim().normalize('NFC'), password: local ? undefined : password };
  const answer = await askDirectory(withDefaults(ldap), bindPassword, asked).catch(async (error: unknown) => {
    if (error instanceof DirectoryUnavailable && (await admitsInOutage(store, attempt, name, Boolean(admitted)))) {
      return { cause: 'outage' };
    }
    throw error;
  });
  if (admitted) return { right: admitted };
  if (local)
    return { userId: local.id, cause: !matches ? 'wrong_password' : local.disabled ? 'disabled' : 'passwords_off' };
  if ('cause' in answer) return { userId: known?.id, cause: answer.cause };
  const fields = { username: answer.username, name: answer.name };
  const newcomer = {
    method: 'ldap',
    email: answer.email ?? null,
    email_verified: Boolean(answer.email),
    fields,
  } as const;
  const endowment = (await hasAccount(store.db, tenant.id, answer))
    ? undefined
    : await admitSignUp(store, tenant, newcomer);
  const user = await transact(store, tenant, { ...actor, ...SYSTEM }, (unit) => syncPerson(unit, answer, endowment));
  if (!user) return { cause: 'name_not_available' };
  return user.disabled ? { userId: user.id, cause: 'disabled' } : { right: user };
}
