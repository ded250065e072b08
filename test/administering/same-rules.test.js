// A rule holds whichever way a change comes in.
import { findClient } from '@grantwell/auth-server/domain/clients/find';
import { checkThirdParty } from '@grantwell/auth-server/domain/clients/third-party';
import { findUser } from '@grantwell/auth-server/domain/users/find';
import test from 'ava';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { registered } from '../third-parties/third-parties.js';
import { ADMIN, administered, CLIENTS } from './administrators.js';

const stack = await startStack({ api: false, mail: true, tenant: { clients: CLIENTS, client_registration: 'open' } });
const site = await administered(stack);
const administrator = await site.browser(await site.user({ roles: [ADMIN] }));
test.after.always(() => stack.close());

/** Each returns all that it tells the administrator. */
const SETTING_A_PASSWORD = {
  'the admin API': async ({ id }, password) =>
    JSON.stringify(await site.call('PUT', `/users/${id}/password`, { password })),
  'the console': async ({ id }, password) =>
    textOf(await administrator.fill(`/admin/users/${id}/password`, { password }, 'Set password')),
  'the command': async ({ id }, password) =>
    (await stack.cli(['users', 'set-password', id], { input: password })).stderr,
  apply: ({ id, username }, password) =>
    site.apply({ users: [{ id, username, password }] }).then(JSON.stringify, String),
};

for (const [way, setPassword] of Object.entries(SETTING_A_PASSWORD)) {
  test(`${way} tells a user by mail that their password was set`, async (t) => {
    const [user, password] = [await site.user({ password: undefined }), random('new-')];
    await setPassword(user, password);
    t.is((await site.signIn({ ...user, password })).status, 200);
    t.regex((await stack.mailbox.next(user.email)).text, /An administrator set a new password/);
  });

  test(`${way} stores no password for a directory's user`, async (t) => {
    const user = await site.user({ password: undefined });
    const link = `INSERT INTO grantwell.directory_links VALUES ('default', $1, $2, '{}')`;
    await stack.db.query(link, [Buffer.from(random()), user.id]);
    t.regex(await setPassword(user, random('new-')), /The directory holds the password of/);
    t.is((await findUser(stack.db, 'default', user.id)).passwordHash, null);
  });
}

for (const [disabled, action] of [
  [true, 'user.disabled'],
  [false, 'user.enabled'],
]) {
  test(`a change that records ${action} records the other fields that it changed too`, async (t) => {
    const { id } = await site.user({ disabled: !disabled, email_verified: false });
    await site.call('PATCH', `/users/${id}`, { disabled, email: `${random()}@example.com`, roles: ['internal'] });
    const entries = (await site.all('/audit', { user_id: id })).map((entry) => [entry.action, entry.detail]);
    t.deepEqual(entries.slice(0, -1), [
      [action, { changed: ['disabled'] }],
      ['user.updated', { changed: ['email', 'roles'], roles: ['internal'] }],
    ]);
  });
}

test('a client setting that nobody has allowed for third parties is closed to them', async (t) => {
  const { settings } = await findClient(stack.db, 'default', (await registered(stack)).client_id);
  const tenant = await stack.change(async (unit) => unit.tenant);
  t.notThrows(() => checkThirdParty(tenant, settings));
  t.throws(() => checkThirdParty(tenant, { ...settings, new_privilege: true }), {
    message: 'new_privilege: cannot be set for a self-registered client',
  });
});
