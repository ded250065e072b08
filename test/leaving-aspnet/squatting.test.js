import { addPasskey } from '@grantwell/auth-server/domain/credentials/edit-passkeys';
import { listPasskeys } from '@grantwell/auth-server/domain/credentials/passkeys';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import test from 'ava';
import {
  accountToken,
  askForPasscode,
  factorApi,
  mailAbout,
  nextPasscode,
  outcome,
  redeem,
  totp,
  withCodes,
} from '../codes/codes.js';
import { request } from '../harness/http.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { callAccount, oldSignIn, TEMPLATE_APP } from './old-app.js';

let stack;
test.before(async () => {
  const tenant = withCodes({ owin: { clients: ['template'] } });
  tenant.clients.push(TEMPLATE_APP);
  stack = await startStack({ mail: true, api: false, tenant });
});
test.after.always(() => stack?.close());

/** Registers an address, signs in and adds a passkey. `left` tells which of those ways in still work. */
async function registered() {
  const [Email, Password] = [`${random()}@example.com`, random('pass-')];
  await callAccount(stack, 'Register', { json: { Email, Password, ConfirmPassword: Password } });
  const user = { ...(await findUserByName(stack.db, 'default', Email)), password: Password };
  const token = (await oldSignIn(stack, user)).body.access_token;
  const passkey = { name: 'Key', credentialId: random(), publicKey: Buffer.of(1), signCount: 0 };
  await stack.change((unit) => addPasskey(unit, user, passkey));
  const left = async () => ({
    password: (await oldSignIn(stack, user)).body.error !== 'invalid_grant',
    token: (await callAccount(stack, 'UserInfo', { token })).status === 200,
    passkey: (await listPasskeys(stack.db, 'default', user.id)).length > 0,
  });
  return { ...user, left };
}
const ALL = { password: true, token: true, passkey: true };
const NONE = { password: false, token: false, passkey: false };

async function mailed({ email }) {
  await askForPasscode(stack, email);
  return { email, passcode: await nextPasscode(stack.mailbox, email) };
}

test("a passcode gives a registered account to its address's owner, and shuts out whoever registered it", async (t) => {
  const user = await registered();
  const code = await mailed(user);
  t.is(outcome(await redeem(stack, { ...code, passcode: '0' })), 'invalid_grant');
  t.deepEqual(await user.left(), ALL);
  const { body } = await redeem(stack, code);
  t.deepEqual(await user.left(), NONE);
  t.regex((await mailAbout(stack.mailbox, user.email, /removed/)).text, /Choose a new one/);
  t.is(outcome(await redeem(stack, code)), 'invalid_grant');
  t.is(outcome(await redeem(stack, await mailed(user))), 200);
  t.is(outcome(await stack.refresh(body.refresh_token, { client_id: 'app' })), 200);
});

test('a passcode does not get round the second factor of a registered account, and works when sent with it', async (t) => {
  const user = await registered();
  const token = await accountToken(stack, user);
  const { secret, setup_token } = (await factorApi(stack, token, '/setup', {})).body;
  await factorApi(stack, token, '/confirm', { setup_token, otp: totp(secret) });
  const code = await mailed(user);
  t.is(outcome(await redeem(stack, code)), 'mfa_required');
  t.deepEqual(await user.left(), NONE);
  t.is(outcome(await redeem(stack, { ...code, otp: totp(secret, 1) })), 200);
});

test("a passcode takes nothing from an operator's unconfirmed user, or from one whose address was since changed", async (t) => {
  const [configured, moved] = [await stack.user({ email_verified: false }), await registered()];
  const email = `${random()}@example.com`;
  await stack.change((unit) => updateUser(unit, moved.id, { email }));
  for (const user of [configured, { email }]) t.is(outcome(await redeem(stack, await mailed(user))), 200);
  t.is(outcome(await stack.signIn(configured)), 200);
  t.deepEqual(await moved.left(), ALL);
});

test('a password reset takes the passkey of whoever registered the address too', async (t) => {
  const [user, password] = [await registered(), random('new-')];
  const post = (path, json) =>
    request(`${stack.issuer}/api/v1/account/password-reset${path}`, { json, headers: from() });
  await post('', { email: user.email });
  const [, token] = /token=([\w-]+)/.exec((await mailAbout(stack.mailbox, user.email, /password/)).text);
  await post('/confirm', { token, password });
  t.deepEqual(await user.left(), NONE);
  t.is(outcome(await redeem(stack, await mailed(user))), 200);
  t.is(outcome(await oldSignIn(stack, { ...user, password })), 200);
});

test('a configuration file gives roles to an unconfirmed registration only by its id', async (t) => {
  const { id, username } = await registered();
  const entry = { username, roles: ['internal'] };
  const roles = async () => (await findUserByName(stack.db, 'default', username)).roles;
  await t.throwsAsync(stack.apply({ users: [entry] }), { message: /never confirmed/ });
  t.deepEqual(await roles(), []);
  await stack.apply({ users: [{ ...entry, id }] });
  t.deepEqual(await roles(), ['internal']);
});

test('one user cannot sign out the other users of an app that never refreshes', async (t) => {
  const site = await stack.addTenant({ clients: [TEMPLATE_APP], owin: { clients: ['template'] }, revocation_cap: 10 });
  const [user, other] = [await site.user(), await site.user()];
  const token = (await oldSignIn(site, other)).body.access_token;
  const outcomes = [];
  for (let tries = 0; tries < 11; tries++) {
    const reply = await oldSignIn(site, user);
    outcomes.push(outcome(reply));
    await callAccount(site, 'Logout', { token: reply.body.access_token, method: 'POST' });
  }
  t.is((await callAccount(site, 'UserInfo', { token })).status, 200);
  t.deepEqual(outcomes, [200, 200, ...Array(9).fill('too_many_requests')]);
  t.is(outcome(await site.signIn(user)), 200);
});
