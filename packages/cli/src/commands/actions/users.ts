import {
  addUser,
  deleteUser,
  describeUser,
  newUser,
  revokeUser,
  setPassword,
  updateUser,
  userChanges,
} from '@grantwell/auth-server/accounts/edit';
import { lockUser, requireUser, type User } from '@grantwell/auth-server/accounts/find';
import { CLI } from '@grantwell/auth-server/audit/record';
import { issuePasscode, passcodeTerms } from '@grantwell/auth-server/sign-in/passcode/codes';
import { findFactor } from '@grantwell/auth-server/sign-in/second-factor/factors';
import { resetFactors } from '@grantwell/auth-server/sign-in/second-factor/remove';
import { edit as editTenant } from '@grantwell/auth-server/storage/edit';
import { requireTenant } from '@grantwell/auth-server/tenants/find';
import { requireRoles } from '@grantwell/auth-server/tenants/roles';
import { parseInput } from '@grantwell/shared/parse';
import { readSecret } from '../../terminal/input.ts';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { fieldLines, stateOf } from '../../terminal/table.ts';
import { UsageError } from '../../terminal/usage-error.ts';
import { type OpenTenant, parseArguments, type TenantOptions, withStore, withTenant } from './store.ts';

interface AddOptions extends TenantOptions {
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
    const fields = {
      ...describeUser(user),
      has_password: user.passwordHash !== null,
      has_second_factor: (await findFactor(db, tenant.id, user.id)) !== undefined,
    };
    return answer(options, fields, fieldLines(fields));
  });

export async function add(username: string, options: AddOptions): Promise<void> {
  const { id, email, emailVerified, name, role } = options;
  const input = parseArguments(newUser, { id, username, email, email_verified: emailVerified, name, roles: role });
  const password = options.password ? await readSecret('password', options.passwordEnv) : undefined;
  const user = await withTenant(options.tenant, ({ change }) =>
    change((edit) => addUser(edit, { ...input, password })),
  );
  await answer(options, describeUser(user), [`Added the user ${user.username}, with the id ${user.id}.`]);
}

export const setDisabled = (name: string, disabled: boolean, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const changed = (await change((edit) => updateUser(edit, user.id, { disabled }))).length > 0;
    const line = `The user ${user.username} is ${changed ? 'now' : 'already'} ${stateOf({ disabled })}.`;
    await answer(options, { ...named(user), disabled, changed }, [line]);
  });

export const remove = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    await confirm(options, `Delete the user ${user.username} for good?`);
    await change((edit) => deleteUser(edit, user.id));
    await answer(options, { ...named(user), deleted: true }, [`Deleted the user ${user.username}.`]);
  });

export const changePassword = (name: string, options: TenantOptions & { passwordEnv?: string }): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const password = await readSecret('password', options.passwordEnv);
    await change((edit) => setPassword(edit, user.id, password));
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
    const held = await change(async (edit) => {
      // A misspelt role must not look as if it had been taken away.
      await requireRoles(edit, taken);
      const before = (await lockUser(edit.tx, edit.tenant.id, user.id)).roles;
      const kept = options.clear ? [] : before.filter((role) => !taken.includes(role));
      const changes = parseInput(userChanges, { roles: [...kept, ...given] });
      await updateUser(edit, user.id, changes);
      return changes.roles ?? [];
    });
    await answer(options, { ...named(user), roles: held }, held);
  });
}

export function passcode(name: string, options: TenantOptions & { days: string }): Promise<void> {
  const terms = parseArguments(passcodeTerms, { days: Number(options.days) });
  return withUser(name, options, async (user, { change }) => {
    const issued = await change((edit) => issuePasscode(edit, user.id, terms));
    const until = issued.expiresAt.toISOString();
    await answer(options, { ...named(user), passcode: issued.passcode, expires_at: until }, [
      `This passcode signs ${user.username} in once, until ${until}. It is not shown again:`,
      issued.passcode,
    ]);
  });
}

export const resetSecondFactor = (name: string, options: TenantOptions): Promise<void> =>
  withStore(async (store) => {
    const tenant = await requireTenant(store.db, store.rootIssuer, options.tenant);
    const user = await requireUser(store.db, tenant.id, name);
    await confirm(options, `Remove the second factor and passkeys of ${user.username}, and sign them out everywhere?`);
    const changed = await editTenant(store, tenant, CLI, (edit) => resetFactors(store, edit, user.id));
    const line = changed
      ? `Removed the second factor of ${user.username}, who is now signed out everywhere.`
      : `The user ${user.username} has no authenticator app or passkey.`;
    await answer(options, { ...named(user), changed }, [line]);
  });

export const revoke = (name: string, options: TenantOptions): Promise<void> =>
  withUser(name, options, async (user, { change }) => {
    const grants = await change((edit) => revokeUser(edit, user.id));
    const line = `Signed ${user.username} out everywhere, ending ${grants} ${grants === 1 ? 'grant' : 'grants'}.`;
    await answer(options, { ...named(user), grants }, [line]);
  });
