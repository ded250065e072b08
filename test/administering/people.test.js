import { deleteUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { offerAdministrator } from '@grantwell/cli/commands/first-administrator';
import test from 'ava';
import { accountToken, factorApi, PASSCODE, totp, userWithApp, withCodes } from '../codes/codes.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { ADMIN, administered, CLIENTS, serviceWith } from './administrators.js';

const codes = withCodes();
const stack = await startStack({ api: false, tenant: { ...codes, clients: [...codes.clients, ...CLIENTS] } });
const site = await administered(stack);
const { call } = site;

const works = async (token) => (await request(`${site.issuer}/userinfo`, { token })).status === 200;
const names = (users) => users.map(({ username }) => username);
let admin;

test.after.always(() => stack.close());

test.serial(
  'the first administrator is made once, only for a terminal, and never out of an account that exists',
  async (t) => {
    const squatter = await site.user({ username: 'Admin' });
    const offer = async (isTTY) => (await offerAdministrator(stack.settings, { isTTY })).join('\n');
    t.regex(await offer(undefined), /grantwell users add admin --role grantwell-admin/);
    t.deepEqual(await site.all('/users', { role: ADMIN }), []);
    const shown = (await Promise.all([offer(true), offer(true)])).join('\n');
    const [, username, password] = /as (\w+)\..*\s+(\w{28})$/m.exec(shown);
    t.deepEqual(names(await site.all('/users', { role: ADMIN })), ['admin2']);
    t.is(await offer(true), '');
    admin = await site.browser({ username, password });
    t.regex(textOf(await admin.visit('/admin/')), /Overview/);
    t.is((await (await site.browser(squatter)).visit('/admin')).status, 403);
    t.false(JSON.stringify([stack.logs, await site.all('/audit')]).includes(password));
  },
);

test('a service adds, reads, changes, disables and deletes a user, and each step is audited', async (t) => {
  const user = { id: 'a/b?c', username: random(), password: random(), roles: ['internal'] };
  const path = `/users/${encodeURIComponent(user.id)}`;
  t.is((await call('POST', '/users', user)).status, 201);
  t.is((await call('POST', '/users', user)).status, 409);
  const { body } = await call('GET', path);
  t.like(body, { username: user.username, roles: ['internal'], has_password: true, has_second_factor: false });
  t.notRegex(JSON.stringify(body), /argon2/);
  t.regex(textOf(await admin.follow(await admin.visit(`/admin/users?q=${user.username}`), user.username)), /a\/b\?c/);
  const token = await site.tokenOf(user, 'mobile');
  t.like((await call('PATCH', path, { name: 'Ada' })).body, { name: 'Ada', roles: ['internal'] });
  t.true(await works(token));
  await call('PATCH', path, { disabled: true });
  t.false(await works(token));
  t.is((await call('DELETE', path)).status, 204);
  for (const rest of ['', '/devices', '/apps']) t.is((await call('GET', path + rest)).status, 404);
  t.is((await call('DELETE', `${path}/devices`)).status, 404);
  const actions = (await site.all('/audit', { user_id: user.id, actor: 'client:ops' })).map(({ action }) => action);
  t.deepEqual(actions, ['user.deleted', 'user.disabled', 'user.updated', 'user.created']);
});

test('bad input is a 400 that names the field', async (t) => {
  for (const [field, ...sent] of [
    ['roles', 'POST', '/users', { username: random(), roles: ['unheard-of'] }],
    ['password', 'POST', '/users', { username: random(), password: 'short' }],
    ['name', 'POST', '/roles', { name: 'a,b' }],
    ['limit', 'GET', '/users?limit=201'],
    ['cursor', 'GET', '/audit?cursor=YQ'],
    ['from', 'GET', '/audit?from=2030-02-30'],
  ]) {
    t.like((await call(...sent)).body, { status: 400, errors: [{ field }] });
  }
  for (const query of ['q=%00', 'limit=x', 'tenant=%00'])
    t.is((await admin.visit(`/admin/users?${query}`)).status, 400);
});

test('one device is signed out alone, an app goes with its grants, and signing out everywhere ends the rest', async (t) => {
  const [user, bystander] = [await site.user(), await site.user()];
  const path = `/users/${user.id}`;
  const tokens = [await site.tokenOf(user, 'mobile'), await site.tokenOf(user, 'app')];
  tokens.push((await site.token(await site.code(user, { scope: 'openid' }))).body.access_token);
  const working = () => Promise.all(tokens.map(works));
  const devices = await site.all(`${path}/devices`, { limit: 3 });
  t.deepEqual(
    devices.map(({ client_id }) => client_id),
    ['spa', null, 'app', 'mobile'],
  );
  t.is((await call('DELETE', `/users/${bystander.id}/devices/${devices[3].id}`)).status, 404);
  await call('DELETE', `${path}/devices/${devices[3].id}`);
  t.deepEqual(await working(), [false, true, true]);
  t.like(await site.all(`${path}/apps`), [{ client_id: 'spa', scopes: ['openid'] }]);
  await call('DELETE', `${path}/apps/spa`);
  t.deepEqual(await working(), [false, true, false]);
  await call('DELETE', `${path}/devices`);
  t.deepEqual(await working(), [false, false, false]);
});

test('a user who has lost everything gets back in by a passcode or a new password', async (t) => {
  const user = await userWithApp(site);
  const path = `/users/${user.id}`;
  t.true((await call('GET', path)).body.has_second_factor);
  await call('DELETE', `${path}/second-factor`);
  const { passcode } = (await call('POST', `${path}/passcode`, { days: 7 })).body;
  const { body } = await site.token({ grant_type: PASSCODE, client_id: 'app', username: user.username, passcode });
  t.true(await works(body.access_token));
  const password = random();
  await call('PUT', `${path}/password`, { password });
  t.false(await works(body.access_token));
  t.deepEqual([(await site.signIn(user)).status, (await site.signIn({ ...user, password })).status], [400, 200]);
});

test('a search finds each user once by any name, across pages, and takes wildcards as text', async (t) => {
  const add = (username, more) => site.user({ username, password: undefined, email: null, ...more });
  await add('zed1', { email: 'zed1@zed.example', name: 'Zed Zedler' });
  await add('y2', { email: 'Zed2@example.com', roles: ['inventory-manager'] });
  await add('y3', { email: 'y3@zed.example', disabled: true });
  await add('y4', { name: 'Émile van ZED' });
  await add('y5', { id: 'zed' });
  await add('z_d%');
  const renamed = await add('y6', { name: 'Zed Gone', roles: ['inventory-manager'] });
  await call('PATCH', `/users/${renamed.id}`, { username: 'x6', name: 'Ozed Other' });
  const found = async (query) => names(await site.all('/users', query)).sort();
  for (const limit of [1, 2, 50]) t.deepEqual(await found({ q: 'zed', limit }), ['y2', 'y3', 'y4', 'y5', 'zed1']);
  t.deepEqual(await found({ q: ' E\u0301MILE v' }), ['y4']);
  t.deepEqual(await found({ q: 'other' }), ['x6']);
  t.deepEqual([await found({ q: 'z_' }), await found({ q: '%' })], [['z_d%'], []]);
  t.deepEqual(await found({ role: 'inventory-manager', limit: 1 }), ['x6', 'y2']);
  t.deepEqual(await found({ role: 'inventory-manager', q: 'x' }), ['x6']);
  t.deepEqual(await found({ state: 'disabled', q: 'y' }), ['y3']);
});

test('a search goes on past a long stretch of users whom it has listed already', async (t) => {
  for (let n = 10; n < 25; n++)
    await site.user({ username: `qa${n}`, email: `qb${n}@example.com`, password: undefined });
  await site.user({ username: 'qc', password: undefined });
  const found = names(await site.all('/users', { q: 'q', limit: 1 }));
  t.deepEqual([found.length, found.at(-1)], [16, 'qc']);
});

test('deleting a role takes it from all of its holders, revokes their tokens and signs nobody out', async (t) => {
  t.is((await call('POST', '/roles', { name: 'clerk' })).status, 201);
  for (const name of ['clerk', ADMIN]) t.is((await call('POST', '/roles', { name })).status, 409);
  await site.apply({ clients: [serviceWith('till', ['clerk', ADMIN])], second_factor_roles: ['clerk'] });
  t.regex((await call('DELETE', '/roles/clerk')).body.detail, /Take it out of second_factor_roles/);
  await site.apply({ second_factor_roles: [] });
  const user = await site.user({ roles: ['clerk', 'internal'] });
  await stack.db.query(
    `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look, roles)
     SELECT 'default', name, name, name, name, '{clerk}' FROM generate_series(1, 520) n, concat('clerk', n) name`,
  );
  t.like(await site.all('/roles', { q: 'LERK' }), [{ name: 'clerk', users: 521 }]);
  const [{ body }, token] = [await site.signIn(user), await site.tokenOfService('till')];
  t.is((await call('DELETE', '/roles/clerk')).status, 204);
  t.false(await works(body.access_token));
  t.is((await request(`${site.issuer}/api/v1/admin/roles`, { token })).status, 401);
  t.is((await site.refresh(body.refresh_token)).status, 200);
  t.deepEqual((await call('GET', `/users/${user.id}`)).body.roles, ['internal']);
  t.deepEqual(await site.all('/users', { role: 'clerk' }), []);
  t.like(await site.all('/audit', { user_id: 'clerk7' }), [{ detail: { deleted_role: 'clerk' } }]);
  t.deepEqual(
    [(await call('DELETE', '/roles/clerk')).status, (await call('DELETE', `/roles/${ADMIN}`)).status],
    [404, 409],
  );
});

test("a page left open undoes nobody's change of roles, and a changed address is not verified", async (t) => {
  const { id, username } = await site.user({ roles: ['internal'] });
  const page = await admin.visit(`/admin/users/${id}`);
  await call('PATCH', `/users/${id}`, { roles: ['order-manager'] });
  await admin.submit(page, { roles: 'internal' }, 'Save roles');
  const form = { username, email: `${id}@example.com`, email_verified: 'yes' };
  t.regex(textOf(await admin.fill(`/admin/users/${id}/edit`, { ...form, claims: '{' })), /must be a JSON object/);
  await admin.fill(`/admin/users/${id}/edit`, form);
  t.like((await call('GET', `/users/${id}`)).body, {
    roles: ['order-manager'],
    email: form.email,
    email_verified: false,
  });
});

test('no door removes the last administrator, not even two at once, and the command makes another', async (t) => {
  const acme = await administered(await stack.addTenant({ clients: CLIENTS }));
  const last = await acme.user({ roles: [ADMIN] });
  await acme.user({ roles: [ADMIN], disabled: true });
  const [browser, path, refused] = [await acme.browser(last), `/users/${last.id}`, /is the last administrator/];
  const token = await acme.tokenOf(last, 'account-app');
  for (const send of [
    () => acme.call('DELETE', path),
    () => acme.call('PATCH', path, { disabled: true }),
    () => call('PATCH', `${path}?tenant=${acme.id}`, { roles: [] }),
    () => browser.fill(`/admin${path}/delete`),
    () => browser.fill(`/admin${path}/disable`),
    () => browser.fill(`/admin${path}`, {}, 'Save roles'),
    () => browser.fill('/account/delete'),
    () => request(`${acme.issuer}/api/v1/account/delete`, { token, json: {} }),
  ]) {
    const { status, body } = await send();
    t.deepEqual([status, refused.test(body.detail ?? body)], [409, true], String(send));
  }
  await t.throwsAsync(acme.apply({ users: [{ username: last.username, roles: [] }] }), { message: refused });

  const added = await stack.cli(['users', 'add', 'next', '--role', ADMIN, '--tenant', acme.id, '--json'], {
    input: random(),
  });
  let second;
  await acme.change(async (unit) => {
    await deleteUser(unit, last.id);
    second = t.throwsAsync(
      acme.change((rival) => updateUser(rival, JSON.parse(added.stdout).id, { roles: [] })),
      { message: refused },
    );
    const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`;
    await Promise.race([second, eventually('it waits', async () => (await stack.db.query(waiting)).length > 0)]);
  });
  await second;
  t.true(names(await acme.all('/users', { role: ADMIN })).includes('next'));
});

test("the default tenant's administrator governs another from the console, and its log says so", async (t) => {
  const acme = await administered(await stack.addTenant({ clients: CLIENTS }));
  const user = await acme.user();
  t.is((await call('GET', `/users/${user.id}`)).status, 404);
  let page = await admin.follow(await admin.visit(`/admin/users?tenant=${acme.id}`), user.username);
  page = await admin.submit(await admin.follow(page, 'Disable'));
  t.regex(textOf(page), /The user is disabled/);
  t.regex((await acme.all('/audit', { action: 'user.disabled' }))[0].actor, /^default\/user:/);
  t.deepEqual(await site.all('/audit', { user_id: user.id }), []);
});

test('a session or a token from before its administrator had a second factor administers nothing', async (t) => {
  const there = await administered(await stack.addTenant({ ...codes, clients: [...codes.clients, ...CLIENTS] }));
  const user = await there.user({ roles: [ADMIN] });
  const [browser, early] = [await there.browser(user), await there.tokenOf(user, 'admin-app')];
  const list = (token) => request(`${there.issuer}/api/v1/admin/users`, { token });
  t.regex(textOf(await browser.visit('/admin')), /Latest events/);
  t.is((await list(early)).status, 200);
  const token = await accountToken(there, user);
  const { secret, setup_token } = (await factorApi(there, token, '/setup', {})).body;
  await factorApi(there, token, '/confirm', { setup_token, otp: totp(secret, -1) });

  const refused = await list(early);
  t.is(refused.status, 401);
  t.regex(JSON.stringify(refused.body), /with their second factor/);
  const asked = await browser.visit('/admin');
  t.notRegex(textOf(asked), /Latest events/);
  const step = await browser.submit(asked, { username: user.username, password: user.password }, 'Sign in');
  t.regex(textOf(await browser.submit(step, { otp: totp(secret) })), /Latest events/);
  const { body } = await there.signIn(user, { client_id: 'admin-app', otp: totp(secret, 1) });
  const renewed = await there.refresh(body.refresh_token, { client_id: 'admin-app' });
  t.is((await list(renewed.body.access_token)).status, 200);
});

test("the list of users says how many of the tenant's old password hashes are left", async (t) => {
  const there = await administered(await stack.addTenant({ clients: CLIENTS }));
  const browser = await there.browser(await there.user({ roles: [ADMIN] }));
  t.notRegex(textOf(await browser.visit('/admin/users')), /Old password hashes/);
  const ids = [(await there.user()).id, (await there.user()).id, (await site.user()).id];
  await stack.db.query("UPDATE grantwell.users SET password_hash = 'legacy:sealed' WHERE id = ANY($1)", [ids]);
  t.regex(textOf(await browser.visit('/admin/users')), /Old password hashes left: 2\./);
});
