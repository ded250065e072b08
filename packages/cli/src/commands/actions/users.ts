import * as server from '@grantwell/auth-server';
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

const withUser = (
  name: string,
  { tenant }: TenantOptions,
  work: (user: server.User, open: OpenTenant) => Promise<void>,
) => withTenant(tenant, async (open) => work(await server.requireUser(open.db, tenant, name), open));

const named = ({ id, username }: server.User) => ({ id, username });

export const show = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { db, tenant }) => {
    const { has_password, has_second_factor } = await server.credentialsOf(db, tenant, user);
    const fields = { ...server.describeUser(user), has_password, has_second_factor };
    return answer(options, fields, fieldLines(fields));
  });

export async function add(username: string, options: AddUserOptions): Promise<void> {
  const { id, email, emailVerified, name, role } = options;
  const input = parseArguments(server.newUser, {
    id,
    username,
    email,
    email_verified: emailVerified,
    name,
    roles: role,
  });
  const password = options.password ? await readSecret('password', options.passwordEnv) : undefined;
  const user = await changeTenant(options.tenant, (unit) => server.addUser(unit, { ...input, password }));
  await answer(options, server.describeUser(user), [`Added the user ${user.username}, with the id ${user.id}.`]);
}

export const setDisabled = (name: string, disabled: boolean, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const changed = (await change((unit) => server.updateUser(unit, user.id, { disabled }))).length > 0;
    const line = stateLine(`user ${user.username}`, disabled, changed);
    await answer(options, { ...named(user), disabled, changed }, [line]);
  });

export const remove = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    await confirm(options, `Delete the user ${user.username} for good?`);
    await change((unit) => server.deleteUser(unit, user.id));
    await answer(options, { ...named(user), deleted: true }, [`Deleted the user ${user.username}.`]);
  });

export const changePassword = (name: string, options: TenantOptions & { passwordEnv?: string }): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const password = await readSecret('password', options.passwordEnv);
    await change((unit) => server.setPassword(unit, user.id, password));
    await answer(options, named(user), [`Set the password of ${user.username}, who is now signed out everywhere.`]);
  });

export function roles(
  name: string,
  options: TenantOptions & { add?: string[]; remove?: string[]; clear?: boolean },
): Promise<void> {
  const [given = [], taken = []] = [options.add, options.remove].map(
    (names) => parseArguments(server.userChanges, { roles: names }).roles,
  );
  if (given.some((role) => taken.includes(role))) throw new UsageError('A role cannot be both added and removed.');
  return withUser(name, options, async (user, { change }) => {
    const held = await change(async (unit) => {
      // Refuses an unknown role, or a misspelt `--remove` would seem to have worked.
      await server.requireRoles(unit, taken);
      return server.changeRoles(unit, user.id, given, options.clear ? 'all' : taken);
    });
    await answer(options, { ...named(user), roles: held }, held);
  });
}

export function passcode(name: string, options: TenantOptions & { days: string }): Promise<void> {
  const terms = parseArguments(server.passcodeTerms, { days: Number(options.days) });
  return withUser(name, options, async (user, { change }) => {
    const issued = await change((unit) => server.issuePasscode(unit, user.id, terms));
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
    const changed = await change((unit) => server.resetFactors(unit, user.id));
    const line = changed
      ? `Removed the second factor of ${user.username}, who is now signed out everywhere.`
      : `The user ${user.username} has no authenticator app or passkey.`;
    await answer(options, { ...named(user), changed }, [line]);
  });

export const revoke = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const grants = await change((unit) => server.revokeUser(unit, user.id));
    const line = `Signed ${user.username} out everywhere, ending ${grants} ${grants === 1 ? 'grant' : 'grants'}.`;
    await answer(options, { ...named(user), grants }, [line]);
  });
