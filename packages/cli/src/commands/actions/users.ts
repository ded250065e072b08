import {
  addUser,
  changeRoles,
  credentialsOf,
  deleteUser,
  describeUser,
  issuePasscode,
  newUser,
  passcodeTerms,
  requireRoles,
  requireUser,
  resetFactors,
  revokeUser,
  setPassword,
  type User,
  updateUser,
  userChanges,
} from '@grantwell/auth-server';
import { readSecret } from '../../terminal/input.ts';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { fieldLines, stateLine } from '../../terminal/table.ts';
import { UsageError } from '../../terminal/usage-error.ts';
import { changeTenant, type OpenTenant, parseArguments, type TenantOptions, withTenant } from './store.ts';

interface AddUserOptions extends TenantOptions {
  id?: string;
  email?: string;
  emailVerified?: boolean;
  name?: string;
  role?: string[];
  password: boolean;
  passwordEnv?: string;
}

const withUser = (name: string, { tenant }: TenantOptions, work: (user: User, open: OpenTenant) => Promise<void>) =>
  withTenant(tenant, async (open) => work(await requireUser(open.db, tenant, name), open));

const named = ({ id, username }: User) => ({ id, username });

export const show = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { db, tenant }) => {
    const { has_password, has_second_factor } = await credentialsOf(db, tenant, user);
    const fields = { ...describeUser(user), has_password, has_second_factor };
    return answer(options, fields, fieldLines(fields));
  });

export async function add(username: string, options: AddUserOptions): Promise<void> {
  const { id, email, emailVerified, name, role } = options;
  const input = parseArguments(newUser, { id, username, email, email_verified: emailVerified, name, roles: role });
  const password = options.password ? await readSecret('password', options.passwordEnv) : undefined;
  const user = await changeTenant(options.tenant, (unit) => addUser(unit, { ...input, password }));
  await answer(options, describeUser(user), [`Added the user ${user.username}, with the id ${user.id}.`]);
}

export const setDisabled = (name: string, disabled: boolean, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const changed = (await change((unit) => updateUser(unit, user.id, { disabled }))).length > 0;
    const line = stateLine(`user ${user.username}`, disabled, changed);
    await answer(options, { ...named(user), disabled, changed }, [line]);
  });

export const remove = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    await confirm(options, `Delete the user ${user.username} for good?`);
    await change((unit) => deleteUser(unit, user.id));
    await answer(options, { ...named(user), deleted: true }, [`Deleted the user ${user.username}.`]);
  });

export const changePassword = (name: string, options: TenantOptions & { passwordEnv?: string }): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const password = await readSecret('password', options.passwordEnv);
    await change((unit) => setPassword(unit, user.id, password));
    await answer(options, named(user), [`Set the password of ${user.username}, who is now signed out everywhere.`]);
  });

export function roles(
  name: string,
  options: TenantOptions & { add?: string[]; remove?: string[]; clear?: boolean },
): Promise<void> {
  const [given = [], taken = []] = [options.add, options.remove].map(
    (names) => parseArguments(userChanges, { roles: names }).roles,
  );
  if (given.some((role) => taken.includes(role))) throw new UsageError('A role cannot be both added and removed.');
  return withUser(name, options, async (user, { change }) => {
    const held = await change(async (unit) => {
      // Refuses an unknown role, or a misspelt `--remove` would seem to have worked.
      await requireRoles(unit, taken);
      return changeRoles(unit, user.id, given, options.clear ? 'all' : taken);
    });
    await answer(options, { ...named(user), roles: held }, held);
  });
}

export function passcode(name: string, options: TenantOptions & { days: string }): Promise<void> {
  const terms = parseArguments(passcodeTerms, { days: Number(options.days) });
  return withUser(name, options, async (user, { change }) => {
    const issued = await change((unit) => issuePasscode(unit, user.id, terms));
    const until = issued.expiresAt.toISOString();
    await answer(options, { ...named(user), passcode: issued.passcode, expires_at: until }, [
      `This passcode signs ${user.username} in once, until ${until}. It is not shown again:`,
      issued.passcode,
    ]);
  });
}

export const resetSecondFactor = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    await confirm(options, `Remove the second factor and passkeys of ${user.username}, and sign them out everywhere?`);
    const changed = await change((unit) => resetFactors(unit, user.id));
    const line = changed
      ? `Removed the second factor of ${user.username}, who is now signed out everywhere.`
      : `The user ${user.username} has no authenticator app or passkey.`;
    await answer(options, { ...named(user), changed }, [line]);
  });

export const revoke = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const grants = await change((unit) => revokeUser(unit, user.id));
    const line = `Signed ${user.username} out everywhere, ending ${grants} ${grants === 1 ? 'grant' : 'grants'}.`;
    await answer(options, { ...named(user), grants }, [line]);
  });
