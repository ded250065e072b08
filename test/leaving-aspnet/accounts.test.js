import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseHash } from '@grantwell/auth-server/compat/import/hashes/parse';
import { sealHash } from '@grantwell/auth-server/domain/passwords/legacy/legacy-hash';
import { findUser, findUserByName } from '@grantwell/auth-server/domain/users/find';
import test from 'ava';
import { decodeJwt } from 'jose';
import { totp, userWithApp } from '../codes/codes.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { BAD_SIGN_IN, callAccount, DENIED, oldSignIn, TEMPLATE_APP } from './old-app.js';
import { identityV2, membership, oldHash } from './old-hashes.js';

const OWIN = { token_paths: ['/Token'], clients: ['template', 'service'] };
const clients = [
  TEMPLATE_APP,
  { client_id: 'service', client_secret: 'short', grant_types: ['client_credentials'] },
  { ...TEMPLATE_APP, client_id: 'app', scope: 'grantwell:account', first_party: true },
];

let stack;
test.before(async () => {
  stack = await startStack({ tenant: { clients, owin: OWIN, roles: ['customer'], default_roles: ['customer'] } });
});
test.after.always(() => stack?.close());

const tokenOf = async (user, form) => (await oldSignIn(stack, user, form)).body.access_token;
const userInfo = (token) => callAccount(stack, 'UserInfo', { token });
const answer = ({ status, body }) => [status, body];
const invalid = (ModelState) => [400, { Message: 'The request is invalid.', ModelState }];
const MISMATCH = { 'model.ConfirmPassword': ['The password and confirmation password do not match.'] };

function registration(Email = `${random()}@example.com`, Password = random('pass-')) {
  return { Email, Password, ConfirmPassword: Password };
}
const register = (json, options) => callAccount(stack, 'Register', { json, ...options });

test('Register makes a user with the default roles and an unverified address, from JSON or a form', async (t) => {
  const [first, second] = [registration(), registration()];
  t.deepEqual(answer(await register({ ...first, roles: ['internal'] })), [200, '']);
  const form = { email: second.Email, PASSWORD: second.Password, confirmPassword: second.Password };
  t.deepEqual(answer(await callAccount(stack, 'register/', { form })), [200, '']);
  for (const { Email, Password } of [first, second]) {
    t.deepEqual(decodeJwt(await tokenOf({ username: Email, password: Password })).roles, ['customer']);
    t.like(await findUserByName(stack.db, 'default', Email), { username: Email, email: Email, email_verified: false });
  }
});

test('Register refuses with the texts that apps match on', async (t) => {
  const refusal = async (json) => answer(await register(json));
  const required = { 'model.Email': ['The Email field is required.'] };
  t.deepEqual(await refusal({ ...registration(' '), ConfirmPassword: 'x' }), invalid({ ...required, ...MISMATCH }));
  for (const json of [null, [], { Email: {}, Password: null }]) {
    t.deepEqual(await refusal(json), invalid({ ...required, 'model.Password': ['The Password field is required.'] }));
  }
  t.deepEqual(await refusal(registration('bob')), invalid({ 'model.Email': ['The Email must be an email address.'] }));
  t.deepEqual(
    await refusal(registration(undefined, 'short')),
    invalid({ 'model.Password': ['The Password must have 12 characters or more.'] }),
  );
  t.deepEqual(answer(await register({}, { body: '{' })), invalid({ '': ['The body is not valid JSON in UTF-8.'] }));
  const { email } = await stack.user();
  t.deepEqual(await refusal(registration(email)), invalid({ '': [`Email '${email}' is already taken.`] }));
});

test('of two registrations at once, one is told that the name is taken', async (t) => {
  const json = registration();
  const replies = await Promise.all([register(json), register(json)]);
  t.deepEqual(replies.map(answer).sort(), [
    [200, ''],
    invalid({ '': [`Name ${json.Email} is already taken.`, `Email '${json.Email}' is already taken.`] }),
  ]);
});

test('Register stops telling one address which names are taken', async (t) => {
  const [{ email }, headers] = [await stack.user(), from()];
  const statuses = [];
  for (let tries = 0; tries < 21; tries++) statuses.push((await register(registration(email), { headers })).status);
  t.deepEqual(statuses, [...Array(20).fill(400), 429]);
  t.is((await register(registration())).status, 200);
});

test.serial('Register obeys sign_up, and with no owin setting nothing of the dialect answers', async (t) => {
  for (const off of [{ sign_up: false }, { sign_up: true, sign_in: ['passkey'] }]) {
    await stack.apply(off);
    t.deepEqual(answer(await register(registration())), invalid({ '': ['Signing up is turned off here.'] }));
  }
  await stack.apply({ sign_in: ['password'], owin: null });
  t.is((await register(registration())).status, 404);
  t.is((await oldSignIn(stack, { username: 'a', password: 'b' })).status, 404);
  await stack.apply({ owin: OWIN });
});

test("the routes take only a user's token from a client of the dialect", async (t) => {
  const user = await stack.user();
  const info = { Email: user.username, HasRegistered: true, LoginProvider: null };
  t.deepEqual(answer(await userInfo(await tokenOf(user))), [200, info]);
  const standard = (await stack.signIn(user)).body.access_token;
  const own = await stack.token({ grant_type: 'client_credentials' }, { basic: ['service', 'short'] });
  for (const token of [undefined, 'junk', standard, own.body.access_token]) {
    t.deepEqual(answer(await userInfo(token)), [401, DENIED]);
    for (const action of ['Logout', 'ChangePassword']) {
      t.deepEqual(answer(await callAccount(stack, action, { token, json: {} })), [401, DENIED]);
    }
  }
});

test('Logout takes POST, and ends that sign-in and no other', async (t) => {
  const user = await stack.user();
  const [token, other] = [await tokenOf(user), await tokenOf(user)];
  t.is((await callAccount(stack, 'Logout', { token })).status, 405);
  t.deepEqual(answer(await callAccount(stack, 'Logout', { token, method: 'POST' })), [200, '']);
  t.deepEqual([(await userInfo(token)).status, (await userInfo(other)).status], [401, 200]);
});

const changePassword = async (token, OldPassword, NewPassword, more) => {
  const json = { OldPassword, NewPassword, ConfirmPassword: NewPassword, ...more };
  return answer(await callAccount(stack, 'ChangePassword', { token, json }));
};

test('ChangePassword needs the old password, and signs the other devices out', async (t) => {
  const [user, password] = [await stack.user(), random('new-')];
  const [token, other] = [await tokenOf(user), await tokenOf(user)];
  t.deepEqual(await changePassword(token, 'wrong', password), invalid({ '': ['Incorrect password.'] }));
  t.deepEqual(
    await changePassword(token, undefined, password, { ConfirmPassword: 'x' }),
    invalid({ 'model.OldPassword': ['The Current password field is required.'], ...MISMATCH }),
  );
  t.deepEqual(
    await changePassword(token, user.password, 'short'),
    invalid({ 'model.NewPassword': ['The New password must have 12 characters or more.'] }),
  );
  t.deepEqual(await changePassword(token, user.password, password), [200, '']);
  t.deepEqual([(await userInfo(token)).status, (await userInfo(other)).status], [200, 401]);
  t.deepEqual((await oldSignIn(stack, user)).body, BAD_SIGN_IN);
  t.truthy(await tokenOf({ ...user, password }));
});

test('ChangePassword asks for a second factor that the sign-in did not show', async (t) => {
  const user = await userWithApp(stack);
  await stack.apply({ owin: { ...OWIN, clients: [...OWIN.clients, 'app'] } });
  const change = (more) => changePassword(user.token, user.password, random('new-'), more);
  t.deepEqual(await change(), invalid({ '': ['This change needs otp.'] }));
  t.deepEqual(await change({ Otp: totp(user.secret) }), [200, '']);
});

const storedHash = async ({ id }) => (await findUser(stack.db, 'default', id)).passwordHash;
const storeHash = ({ id }, hash) =>
  stack.db.query('UPDATE grantwell.users SET password_hash = $2 WHERE id = $1', [id, hash]);

async function oldUser(password, given, fields) {
  const user = await stack.user({ password: undefined, ...fields });
  await storeHash(user, sealHash(stack.store.vault, 'default', user.id, parseHash(given, {}).legacy));
  return { ...user, password };
}

test('an old password that our policy would refuse signs in, and becomes Argon2id at the first success', async (t) => {
  const password = 'e\u0301\uFB01';
  for (const format of ['Identity v2', 'bcrypt 2a']) {
    const user = await oldUser(password, await oldHash(format, password));
    t.is((await stack.signIn({ ...user, password: password.normalize('NFKC') })).status, 400);
    t.regex(await storedHash(user), /^legacy:/);
    t.is((await stack.signIn(user)).status, 200);
    t.regex(await storedHash(user), /^\$argon2id\$/);
    t.is((await stack.signIn(user)).status, 200);
  }
});

test('a disabled user keeps the old hash, and a space that Membership forgave is not made the password', async (t) => {
  const disabled = await oldUser('secret', membership('secret'), { disabled: true });
  t.is((await stack.signIn(disabled)).status, 400);
  t.regex(await storedHash(disabled), /^legacy:/);
  const user = await oldUser('secret', membership('secret'));
  for (const password of ['secret ', 'secret']) t.is((await stack.signIn({ ...user, password })).status, 200);
  t.regex(await storedHash(user), /^\$argon2id\$/);
});

test('an old hash cannot be read from the database, nor moved to another user', async (t) => {
  const given = membership('secret');
  const [user, other] = [await oldUser('secret', given), await stack.user({ password: undefined })];
  const stored = await storedHash(user);
  const bytes = Buffer.concat([Buffer.from(stored), Buffer.from(stored.slice('legacy:'.length), 'base64')]);
  t.false(bytes.includes(given.hash) || bytes.includes(Buffer.from(given.hash, 'base64')));
  await storeHash(other, stored);
  t.not((await stack.signIn({ ...other, password: 'secret' })).status, 200);
});

test('an imported Identity 2 user signs in from a jQuery-era page, and calls a route that needs a role', async (t) => {
  const greta = { id: '7c1d0a52-93be-4f6a-8d21-5e0b6c47f9a3', username: 'greta@example.com', password: 'Grüße1!' };
  const hugo = { id: 'e4b8f361-0a7d-42c9-b5e8-19d3a6c0724f', username: 'hugo@example.com', password: 'Hugo&2+' };
  const row = ({ id, username, password }) =>
    [id, username, 1, identityV2(password), 'stamp', 'NULL', 0, 0, 'NULL', 1, 0, username].join();
  const tables = {
    users: [row(greta), row(hugo)],
    roles: ['Id,Name', '1,inventory-manager'],
    userRoles: ['UserId,RoleId', `${greta.id},1`],
  };
  const folder = await mkdtemp(join(tmpdir(), 'grantwell-aspnet-'));
  t.teardown(() => rm(folder, { recursive: true }));
  const file = (name) => join(folder, `${name}.csv`);
  for (const [name, lines] of Object.entries(tables)) await writeFile(file(name), `\uFEFF${lines.join('\r\n')}\r\n`);
  const roles = ['--roles', file('roles'), '--user-roles', file('userRoles')];
  const run = await stack.cli(['users', 'import', file('users'), ...roles]);
  t.is(run.status, 0, run.stderr);

  const addStock = (token) => stack.api(token, '/api/inventory', { json: { sku: 'OLD-1', name: 'Lamp', quantity: 1 } });
  const { body } = await oldSignIn(stack, greta);
  t.like(body, { token_type: 'bearer', userName: greta.username });
  t.is((await stack.api(body.access_token)).status, 200);
  t.like(decodeJwt(body.access_token), { sub: greta.id, roles: ['inventory-manager'] });
  t.is((await addStock(await tokenOf(hugo))).status, 403);
  t.is((await addStock(body.access_token)).status, 201);
  t.regex(await storedHash(greta), /^\$argon2id\$/);
});
