import { deleteUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { startAuthServer } from '@grantwell/auth-server/server';
import { createGuard } from '@grantwell/guard';
import { createLog } from '@grantwell/shared/logging';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import { decodeJwt } from 'jose';
import { stopClock } from '../harness/clock.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import {
  accountToken,
  askForPasscode,
  factorApi,
  mailAbout,
  nextPasscode,
  outcome,
  redeem,
  times,
  totp,
  userWithApp,
  withCodes,
  wrongOtp,
} from './codes.js';

let stack;
let secondNode;
test.before(async () => {
  stopClock();
  stack = await startStack({ mail: true, api: false, tenant: withCodes({ second_factor_roles: ['internal'] }) });
  const port = await freePort();
  const settings = parseSettings({ ...stack.env, GRANTWELL_ISSUER: stack.issuer, GRANTWELL_AUTH_PORT: String(port) });
  secondNode = { port, server: await startAuthServer(settings, await createLog('auth', 'error', { write() {} })) };
});
test.after.always(async () => {
  await secondNode?.server.close();
  await stack?.close();
});

const withOtp = async (user, otp) => outcome(await stack.signIn(user, { otp }));
const api = (...call) => factorApi(stack, ...call);
const giveRole = (user) => stack.change((unit) => updateUser(unit, user.id, { roles: ['internal'] }));

test.serial(
  'a guard rule can demand a second factor and a recent sign-in, which a refresh does not renew',
  async (t) => {
    const [plain, user] = [await stack.user(), await userWithApp(stack)];
    const guard = createGuard({ issuer: stack.issuer, audience: stack.audience });
    t.teardown(() => guard.close());
    async function verdict({ body }, rule) {
      const decision = await guard.check({ headers: { authorization: `Bearer ${body.access_token}` } }, rule);
      return decision.allowed || decision.refusal.code;
    }
    const strong = await stack.signIn(user, { otp: totp(user.secret) });
    t.is(await verdict(await stack.signIn(plain), { amr: ['mfa'] }), 'stronger_sign_in_needed');
    t.true(await verdict(strong, { amr: ['mfa'], maxAge: 60 }));
    await stack.passTime(120);
    const refreshed = await stack.refresh(strong.body.refresh_token);
    t.true(await verdict(refreshed, { amr: ['mfa'] }));
    t.is(await verdict(refreshed, { maxAge: 60 }), 'recent_sign_in_needed');
  },
);

test.serial(
  'after five wrong codes from anywhere the account waits, longer each time, but not for a recovery code',
  async (t) => {
    const user = await userWithApp(stack);
    const miss = () => withOtp(user, wrongOtp(user.secret));
    const wait = async () => (await stack.signIn(user, { otp: totp(user.secret) })).headers.get('Retry-After');
    t.deepEqual((await times(8, miss)).sort(), [
      ...Array(5).fill('invalid_grant'),
      ...Array(3).fill('too_many_requests'),
    ]);
    t.is(await wait(), '60');
    await stack.passTime(60);
    t.is(await miss(), 'invalid_grant');
    t.is(await wait(), '120');
    t.is(await withOtp(user, user.recoveryCodes[0]), 200);
    t.is(await miss(), 'invalid_grant');
    t.is(await withOtp(user, totp(user.secret)), 200);
    t.regex((await mailAbout(stack.mailbox, user.email, /Wrong codes/)).text, /5 wrong codes/);
  },
);

test.serial('five minutes after a sign-in, a change takes the password and any present factor', async (t) => {
  const [plain, user] = [await stack.user(), await userWithApp(stack)];
  const [weak, strong] = [
    await accountToken(stack, plain),
    await accountToken(stack, user, { otp: totp(user.secret) }),
  ];
  await stack.passTime(300);
  t.is((await api(weak, '/setup', {})).status, 401);
  t.is((await api(weak, '/setup', { current_password: plain.password })).status, 200);
  t.is((await api(strong, '/delete', { current_password: user.password })).status, 403);
  t.is((await api(strong, '/delete', { current_password: user.password, otp: totp(user.secret) })).status, 204);
  t.is(await withOtp(user, ''), 200);
  t.truthy(await mailAbout(stack.mailbox, user.email, /was removed/));
});

test('the password grant asks for otp only after the right password, and takes each code once', async (t) => {
  const user = await userWithApp(stack);
  const guesser = { ...user, password: 'not the password' };
  t.is(await withOtp(guesser, ''), 'invalid_grant');
  t.is(await withOtp(guesser, totp(user.secret)), 'invalid_grant');
  t.like(await stack.signIn(user), { status: 400, body: { error: 'mfa_required' } });
  for (const otp of [totp(user.secret, -1), totp(user.secret, 2), '１２é456', '0'.repeat(20)]) {
    t.is(await withOtp(user, otp), 'invalid_grant');
  }
  const { body } = await stack.signIn(user, { otp: totp(user.secret, 1).replace(/.../, '$& ') });
  for (const token of [body.access_token, body.id_token]) t.deepEqual(decodeJwt(token).amr, ['pwd', 'otp', 'mfa']);
  t.is(await withOtp(user, totp(user.secret)), 'invalid_grant');
});

test('a code or a recovery code sent to two nodes at once works once', async (t) => {
  const { username, password, secret, recoveryCodes, token, email, id } = await userWithApp(stack);
  const nodes = [stack.issuer, `http://localhost:${secondNode.port}`];
  for (const otp of [totp(secret), recoveryCodes[3]]) {
    const form = { grant_type: 'password', client_id: 'mobile', username, password, otp };
    // Holding the user lets every request check its code before any spends it.
    const [sent] = await stack.db.transaction(async (tx) => {
      await tx.query('SELECT FROM grantwell.users WHERE id = $1 FOR NO KEY UPDATE', [id]);
      const replies = times(2, (index) => request(`${nodes[index]}/token`, { form, headers: from() }));
      const blocked = `WITH RECURSIVE behind AS (SELECT pg_backend_pid() AS pid UNION
        SELECT l.pid FROM pg_locks l, behind b WHERE NOT granted AND b.pid = ANY (pg_blocking_pids(l.pid))) TABLE behind`;
      await eventually('both wait', async () => (await tx.query(blocked)).length === 3);
      return [replies];
    });
    t.deepEqual((await sent).map(outcome).sort(), [200, 'invalid_grant']);
  }
  t.deepEqual((await api(token)).body, { enabled: true, required: false, recovery_codes_left: 9 });
  t.regex((await mailAbout(stack.mailbox, email, /recovery code was used/)).text, /9 left/);
});

test('a passcode is no second factor, and is not spent until the otp is right', async (t) => {
  const { email, secret } = await userWithApp(stack);
  await askForPasscode(stack, email);
  const form = { email, passcode: await nextPasscode(stack.mailbox, email) };
  t.is(outcome(await redeem(stack, { email, passcode: '1' })), 'invalid_grant');
  for (let tries = 0; tries < 6; tries++) t.is(outcome(await redeem(stack, form)), 'mfa_required');
  t.is(outcome(await redeem(stack, { ...form, otp: form.passcode })), 'invalid_grant');
  const { body } = await redeem(stack, { ...form, otp: totp(secret) });
  t.deepEqual(decodeJwt(body.access_token).amr, ['otp', 'mfa']);
  t.is(outcome(await redeem(stack, { ...form, otp: totp(secret, 1) })), 'invalid_grant');
});

test('someone who must have a second factor and has none is told where to get one', async (t) => {
  const { body } = await stack.signIn(await stack.user({ roles: ['internal'] }), { otp: '123456' });
  t.is(body.error, 'mfa_required');
  t.true(body.error_description.endsWith(`${stack.issuer}/account`));
});

test('a requirement that arrives after a sign-in stops its code, silent sign-in, refresh and introspection', async (t) => {
  const site = await stack.addTenant(withCodes());
  const [user, careful, browser] = [await site.user(), await userWithApp(site), site.visitor()];
  const weak = (await site.signIn(user)).body;
  const strong = (await site.signIn(careful, { otp: totp(careful.secret) })).body;
  const redemption = await site.code(user, {}, browser);
  const silently = async () => (await browser.open(site.authorization({ prompt: 'none' }).url)).location.searchParams;
  const active = ({ access_token, refresh_token }) =>
    Promise.all(
      [access_token, refresh_token].map(
        async (token) => (await site.post('/introspect', { client_id: 'mobile', token })).body.active,
      ),
    );
  t.true((await silently()).has('code'));
  t.deepEqual(await active(weak), [true, true]);

  await site.apply({ second_factor: 'required' });
  t.regex((await site.token(redemption)).body.error_description, /with a second factor/);
  t.is((await silently()).get('error'), 'login_required');
  t.deepEqual(await active(weak), [false, false]);
  t.is(outcome(await site.refresh(weak.refresh_token)), 'invalid_grant');
  t.deepEqual(await active(strong), [true, true]);
  t.is(outcome(await site.refresh(strong.refresh_token)), 200);

  await site.apply({ second_factor: 'off' });
  t.is(outcome(await site.signIn(careful)), 'mfa_required');
  t.is((await factorApi(site, await accountToken(site, user), '/setup', {})).status, 403);
});

test('a setup counts only once its own user confirms it, and does not replace an app set up meanwhile', async (t) => {
  const user = await stack.user({ username: 'a:b&issuer=<i>"c"' });
  const [token, strangers] = [await accountToken(stack, user), await accountToken(stack, await stack.user())];
  const [first, second] = await times(2, async () => (await api(token, '/setup', {})).body);
  const confirm = ({ setup_token, secret }, otp = totp(secret), as = token) =>
    api(as, '/confirm', { setup_token, otp });
  const uri = new URL(first.uri);
  t.is(decodeURIComponent(uri.pathname), '/Grantwell:a b&issuer=<i>"c"');
  t.like(Object.fromEntries(uri.searchParams), { secret: first.secret, issuer: 'Grantwell', digits: '6' });
  t.like(await confirm(first, wrongOtp(first.secret)), {
    status: 400,
    body: { detail: 'otp: is not the code that the app shows now' },
  });
  t.is((await confirm(first, undefined, strangers)).status, 410);
  t.is(await withOtp(user, ''), 200);
  t.is(new Set((await confirm(first)).body.recovery_codes).size, 10);
  t.is((await confirm(first)).status, 410);
  t.is((await confirm(second)).status, 409);
  t.true((await mailAbout(stack.mailbox, user.email, /was set up/)).text.includes(user.username));
});

test('a token and the password cannot change the factor without a code', async (t) => {
  const user = await userWithApp(stack);
  const [spare, old] = user.recoveryCodes;
  for (const path of ['/setup', '/recovery-codes', '/delete']) {
    t.is((await api(user.token, path, { current_password: user.password })).status, 403);
    t.is((await api(user.token, path, { otp: wrongOtp(user.secret) })).status, 403);
  }
  const renewed = (await api(user.token, '/recovery-codes', { otp: spare })).body.recovery_codes;
  t.is(await withOtp(user, old), 'invalid_grant');
  const { setup_token, secret } = (await api(user.token, '/setup', { otp: renewed[0] })).body;
  t.is(await withOtp(user, renewed[0]), 'invalid_grant');
  t.is((await api(user.token, '/confirm', { setup_token, otp: totp(secret) })).status, 200);
  t.is(await withOtp(user, totp(user.secret, 1)), 'invalid_grant');
  const strong = await accountToken(stack, user, { otp: totp(secret, 1) });
  await giveRole(user);
  t.is((await api(strong, '/delete', {})).status, 409);
});

test('a token from before the app needs a code to change the password or the address, or to delete', async (t) => {
  const { token, password, recoveryCodes } = await userWithApp(stack);
  const call = (path, json) => request(`${stack.issuer}/api/v1/account${path}`, { token, json, headers: from() });
  const changes = {
    '/email': { email: `${random()}@example.com` },
    '/password': { password: random() },
    '/delete': {},
  };
  for (const [path, json] of Object.entries(changes)) {
    t.like(await call(path, { ...json, current_password: password }), { status: 403, body: { code: 'mfa_required' } });
  }
  const [first, second, third] = recoveryCodes;
  t.is((await call('/email', { ...changes['/email'], otp: first })).status, 202);
  t.is((await call('/delete', { otp: first })).status, 403);
  t.is((await call('/password', { password: 'short', otp: second })).status, 400);
  t.is((await call('/password', { ...changes['/password'], otp: second })).status, 204);
  t.is((await call('/delete', { otp: third })).status, 204);
});

test('the database and the log hold no seed or recovery code, and the row goes with its user', async (t) => {
  const user = await userWithApp(stack);
  const rows = () => stack.db.query('SELECT * FROM grantwell.second_factors WHERE user_id = $1', [user.id]);
  const audited = await stack.db.query('SELECT action, detail FROM grantwell.audit_log WHERE user_id = $1', [user.id]);
  t.true(audited.some(({ action }) => action === 'second_factor.added'));
  const kept = [Object.values((await rows())[0]), JSON.stringify(audited), stack.logs].join();
  for (const secret of [user.secret, ...user.recoveryCodes]) {
    t.false(kept.includes(secret) || kept.includes(secret.replaceAll('-', '')));
  }
  await stack.change((unit) => deleteUser(unit, user.id));
  t.deepEqual(await rows(), []);
});
