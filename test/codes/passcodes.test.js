import { issuePasscode } from '@grantwell/auth-server/domain/credentials/passcodes';
import { deleteUser, revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import { stopClock } from '../harness/clock.js';
import { request } from '../harness/http.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { askForPasscode, nextPasscode, outcome, PASSCODE, redeem, times, withCodes } from './codes.js';

let stack;
test.before(async () => {
  stopClock();
  stack = await startStack({ mail: true, api: false, tenant: withCodes() });
});
test.after.always(() => stack?.close());

const newUser = (fields) => stack.user({ password: undefined, ...fields });
const issue = async (user, days = 1) => (await stack.change((unit) => issuePasscode(unit, user.id, { days }))).passcode;
const wrong = (code) => String((Number(code) + 1) % 1e8).padStart(8, '0');

async function mailed({ email }, headers) {
  await askForPasscode(stack, email, headers);
  return { email, passcode: await nextPasscode(stack.mailbox, email) };
}

test.serial('a mailed code lasts ten minutes, and an issued one its days', async (t) => {
  const [user, other] = [await newUser(), await newUser()];
  const [first, second] = await times(2, () => mailed(user));
  const issued = await Promise.all(
    [user, other].map(async (one) => ({ username: one.username, passcode: await issue(one, 30) })),
  );
  await stack.passTime(599);
  t.is(outcome(await redeem(stack, first)), 200);
  await stack.passTime(1);
  t.is(outcome(await redeem(stack, second)), 'invalid_grant');
  await stack.passTime(30 * 86_400 - 601);
  t.is(outcome(await redeem(stack, issued[0])), 200);
  await stack.passTime(1);
  t.is(outcome(await redeem(stack, issued[1])), 'invalid_grant');
});

test('a code sent ten times at once signs in once, and verifies the address', async (t) => {
  const user = await newUser({ email_verified: false });
  const form = await mailed(user);
  const replies = await times(10, () => redeem(stack, form));
  t.deepEqual(replies.map(outcome).sort(), [200, ...Array(9).fill('invalid_grant')]);
  const { body } = replies.find(({ status }) => status === 200);
  t.like(decodeJwt(body.id_token), { sub: user.id, email_verified: true, amr: ['otp'] });
  t.like(decodeJwt(body.access_token), { amr: ['otp'], auth_time: Math.floor(Date.now() / 1000) });
  t.false(stack.logs.join().includes(form.passcode));
});

test('asking gets one answer for any account, and only one that can sign in gets mail', async (t) => {
  const [user, disabled, inDirectory, noEmail] = await Promise.all(
    [{}, { disabled: true }, {}, { email: null }].map(newUser),
  );
  await stack.db.query(`INSERT INTO grantwell.directory_links VALUES ('default', 'entry', $1, '{}')`, [inDirectory.id]);
  const unmailed = [`${random()}@example.com`, disabled.email, inDirectory.email, noEmail.username];
  for (const name of [...unmailed, ` ${user.email.toUpperCase()}`]) {
    const { status, body } = await askForPasscode(stack, name);
    t.deepEqual({ status, body }, { status: 202, body: {} });
  }
  const passcode = await nextPasscode(stack.mailbox, user.email);
  const sent = await stack.db.query('SELECT user_id FROM grantwell.passcodes WHERE user_id = ANY ($1)', [
    [user, disabled, inDirectory, noEmail].map(({ id }) => id),
  ]);
  t.deepEqual(sent, [{ user_id: user.id }]);
  t.false(stack.mailbox.all.some(({ recipients }) => unmailed.includes(recipients[0])));
  const refusal = (await redeem(stack, { email: user.email, passcode: wrong(passcode) })).body;
  for (const email of unmailed) t.deepEqual((await redeem(stack, { email, passcode })).body, refusal);
  await t.throwsAsync(issue(inDirectory), { message: /through the directory/ });
  await t.throwsAsync(issue(disabled), { message: /is disabled/ });
});

test('a code stands four wrong guesses from its asker, and not five', async (t) => {
  for (const [misses, expected] of [
    [4, 200],
    [5, 'invalid_grant'],
  ]) {
    const home = from();
    const form = await mailed(await newUser(), home);
    await times(misses, () => redeem(stack, { ...form, passcode: wrong(form.passcode) }, home));
    t.is(outcome(await redeem(stack, form, home)), expected);
  }
});

test('strangers share five guesses however many come at once, and neither those nor their asking stop the owner', async (t) => {
  const [user, home] = [await newUser(), from()];
  const form = await mailed(user, home);
  await askForPasscode(stack, user.email);
  await times(25, () => redeem(stack, { ...form, passcode: wrong(form.passcode) }));
  const counted = await stack.db.query('SELECT other_misses FROM grantwell.passcodes WHERE user_id = $1', [user.id]);
  t.deepEqual(counted, [{ other_misses: 5 }, { other_misses: 5 }]);
  t.is(outcome(await redeem(stack, form)), 'invalid_grant');
  t.is(outcome(await redeem(stack, form, home)), 200);
});

test('wrong passcodes slow their address, as wrong passwords do', async (t) => {
  const [user, home] = [await stack.user(), from()];
  await times(10, () => redeem(stack, { email: random(), passcode: '12345678' }, home));
  t.is((await stack.signIn(user, {}, { headers: home })).status, 429);
});

test('past the limit on mail the answer is still 202, with Retry-After and no new code', async (t) => {
  const [user, home] = [await newUser(), from()];
  const replies = await times(6, () => askForPasscode(stack, user.email, home));
  t.true(replies.every(({ status }) => status === 202));
  t.is(replies.filter(({ headers }) => headers.has('Retry-After')).length, 1);
  t.is((await stack.db.query('SELECT FROM grantwell.passcodes WHERE user_id = $1', [user.id])).length, 5);
});

test('a code works only for its user and its app, and dies with its address or a sign-out everywhere', async (t) => {
  const [user, other] = [await newUser(), await newUser()];
  const [form, others] = await Promise.all([mailed(user), mailed(other)]);
  t.is(outcome(await redeem(stack, { ...form, email: other.email })), 'invalid_grant');
  t.is(outcome(await redeem(stack, { ...form, client_id: 'other-app' })), 'invalid_grant');
  await stack.change((unit) => updateUser(unit, user.id, { email: `${random()}@example.com` }));
  t.is(outcome(await redeem(stack, { username: user.username, passcode: form.passcode })), 'invalid_grant');
  const issued = await issue(other);
  await stack.change((unit) => revokeUser(unit, other.id));
  t.is(outcome(await redeem(stack, others)), 'invalid_grant');
  t.is(outcome(await redeem(stack, { ...others, passcode: issued })), 'invalid_grant');
  await stack.change((unit) => deleteUser(unit, other.id));
  t.deepEqual(await stack.db.query('SELECT FROM grantwell.passcodes WHERE user_id = $1', [other.id]), []);
});

test('an issued code replaces the last, outlasts wrong guesses, works once and verifies no address', async (t) => {
  const user = await newUser({ email_verified: false });
  const [old, passcode] = [await issue(user), await issue(user)];
  const send = (code) => redeem(stack, { username: user.username, passcode: code });
  const guesses = await times(12, (index) => send(index % 2 ? old : '12345678'));
  t.true(guesses.every((reply) => outcome(reply) === 'invalid_grant'));
  const { body } = await send(` ${passcode.replaceAll('-', ' ')}\n`);
  t.like(decodeJwt(body.id_token), { sub: user.id, email_verified: false });
  t.is(outcome(await send(passcode)), 'invalid_grant');
});

test('on the page the asker is the browser, so a neighbour at the same address cannot use up its tries', async (t) => {
  const [user, headers] = [await newUser(), from()];
  const [owner, neighbour] = [stack.visitor({ headers }), stack.visitor({ headers })];
  const page = await owner.submit(await owner.open('/signin/passcode'), { email: user.email });
  const form = { username: user.email, passcode: await nextPasscode(stack.mailbox, user.email) };
  const theirs = await neighbour.open('/signin/passcode/enter');
  await times(5, () => neighbour.submit(theirs, { ...form, passcode: wrong(form.passcode) }));
  t.regex(textOf(await neighbour.submit(theirs, form)), /The passcode is wrong/);
  t.regex(textOf(await owner.submit(page, form)), /Your account/);
});

test('with passcodes off they are neither listed nor taken, and a client that names them still works', async (t) => {
  const site = await stack.addTenant(withCodes());
  const user = await site.user();
  const { passcode } = await site.change((unit) => issuePasscode(unit, user.id, { days: 1 }));
  const listed = async () => (await request(`${site.issuer}/.well-known/openid-configuration`)).body;
  t.true((await listed()).grant_types_supported.includes(PASSCODE));
  await site.apply({ sign_in: ['password'] });
  t.false((await listed()).grant_types_supported.includes(PASSCODE));
  t.is(outcome(await askForPasscode(site, user.email)), 'unsupported_grant_type');
  t.is(outcome(await redeem(site, { email: user.email, passcode })), 'unsupported_grant_type');
  t.is((await site.visitor().open(`${site.issuer}/signin/passcode/enter`)).status, 404);
  t.notRegex((await site.visitor().open(`${site.issuer}/signin`)).body, /passcode/);
  t.is(outcome(await site.signIn(user, { client_id: 'app', scope: 'openid' })), 200);
});

test('a bad request for a code, or with one, names its cause', async (t) => {
  const ask = (form) => stack.post('/passcode', form, { headers: from() });
  t.is(outcome(await ask({ email: 'a@example.com' })), 'invalid_client');
  t.is(outcome(await ask({ client_id: 'mobile', email: 'a@example.com' })), 'unauthorized_client');
  t.regex((await ask({ client_id: 'app' })).body.error_description, /'email'/);
  t.is((await ask({ client_id: 'app', email: 'a\0@example.com' })).status, 400);
  t.is((await ask({ client_id: 'app', email: 'é'.repeat(8000) })).status, 202);
  t.regex((await redeem(stack, { email: 'a@example.com' })).body.error_description, /'passcode'/);
  t.is(outcome(await redeem(stack, { email: 'a@example.com', passcode: "' OR 1=1 --" })), 'invalid_grant');
});
