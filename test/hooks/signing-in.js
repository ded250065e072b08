import { decodeJwt } from 'jose';
import { address, passphrase } from '../accounts/accounts.js';
import { accountToken, factorApi, pageSignIn, secretOn, totp, userWithApp, wrongOtp } from '../codes/codes.js';
import { from } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { answerDevice, DEVICE, startDevice } from '../more-grants/clients.js';
import { beginCeremony, createDevice } from '../passkeys/device.js';
import { granted, outcome } from '../tokens/verdicts.js';
import { deny, fail, shown, WORDS } from './every-way.js';
import { APP } from './hooked-site.js';

const READ = { ...APP, scope: 'openid orders:read' };
const demand = () => ({ require_second_factor: true });
const login = ({ username, password }) => ({ username, password });
const answerOf = ({ location }) => Object.fromEntries(location.searchParams);

export function signInHook(test, site) {
  async function signedIn(hooks, user) {
    const [person, browser] = [user ?? (await site.user()), site.visitor()];
    await pageSignIn(site, browser, person);
    return { user: person, browser, rule: site.about(person.id, hooks) };
  }
  const amrOf = async (form) => decodeJwt((await granted(site.token(form))).access_token).amr;
  const age = (user) =>
    site.db.query(`UPDATE grantwell.browser_sessions SET auth_time = now() - interval '1 hour' WHERE user_id = $1`, [
      user.id,
    ]);

  test('the sign_in hook is told how and from where, and is asked once, before the consent page', async (t) => {
    const user = await site.user();
    const [rule, browser] = [site.about(user.id), site.visitor({ headers: from('10.9.8.7') })];
    const consent = await browser.submit(await browser.open(site.authorization().url), login(user), 'Sign in');
    t.like(rule.events, [
      { hook: 'sign_in', user: { id: user.id }, client: { client_id: 'spa' }, amr: ['pwd'], address: '10.9.8.7' },
    ]);
    t.truthy(answerOf(await browser.submit(consent, {}, 'Allow')).code);
    t.is(rule.events.length, 1);
  });

  test("one user's admission is not passed on to whoever takes their place at the consent page", async (t) => {
    const [{ browser }, other] = [await signedIn(), await site.user()];
    site.about(other.id, { sign_in: deny });
    const consent = await browser.open(site.authorization().url);
    const again = await browser.submit(await browser.follow(consent, 'Not you?'), login(other), 'Sign in');
    const last = again.status === 403 ? again : await browser.submit(again, {}, 'Allow');
    t.deepEqual([last.status, last.location], [403, undefined]);
  });

  test('a denied user can go back to the app or use another account, and the audit log has the denial', async (t) => {
    const { user, browser } = await signedIn({ sign_in: deny });
    const back = await browser.submit(
      await browser.open(site.authorization({ ...READ, state: 's' }).url),
      {},
      'Back to Our app',
    );
    t.like(answerOf(back), { error: 'access_denied', state: 's', code: undefined });
    const other = await browser.follow(await browser.open(site.authorization(READ).url), 'Not you?');
    t.truthy(answerOf(await browser.submit(other, login(await site.user()), 'Sign in')).code);
    const entries = await site.all('/audit', { user_id: user.id, action: 'sign_in.failed' });
    t.like(entries[0], { client_id: 'app', detail: { cause: 'denied_by_hook' } });
  });

  test('a second click on Sign in, while the hook is still at work on the first, ends in the app', async (t) => {
    const [user, browser, arrived, gate] = [
      await site.user(),
      site.visitor(),
      Promise.withResolvers(),
      Promise.withResolvers(),
    ];
    const rule = site.about(user.id, { sign_in: () => arrived.resolve() ?? gate.promise });
    const form = await browser.open(site.authorization(READ).url);
    const first = browser.submit(form, login(user), 'Sign in');
    await arrived.promise;
    rule.sign_in = undefined;
    t.truthy(answerOf(await browser.submit(form, login(user), 'Sign in')).code);
    gate.resolve();
    await first;
  });

  test('going straight back to the provider does not skip the hook', async (t) => {
    const { browser } = await signedIn({ sign_in: deny });
    const denied = await browser.open(site.authorization(READ).url);
    const skipped = await browser.open(denied.url.replace('/interaction/', '/authorize/'));
    t.deepEqual([skipped.status, skipped.location], [403, undefined]);
  });

  test("with prompt=none, the hook's answer goes to the app", async (t) => {
    const { browser, rule } = await signedIn();
    const silently = async () => answerOf(await browser.open(site.authorization({ ...READ, prompt: 'none' }).url));
    t.truthy((await silently()).code);
    rule.sign_in = () => ({ deny: 'Pay first' });
    t.like(await silently(), { error: 'access_denied', error_description: 'Pay first', code: undefined });
    t.false(site.logs.join().includes('Pay first'));
    t.is(answerOf(await browser.open(site.authorization({ prompt: 'none' }).url)).error, 'consent_required');
    rule.sign_in = fail;
    t.like(await silently(), { error: 'temporarily_unavailable', code: undefined });
    rule.sign_in = demand;
    t.like(await silently(), { error: 'interaction_required', code: undefined });
  });

  test('a demand for a second factor has a user set one up, and go on to the app', async (t) => {
    const { browser } = await signedIn({ sign_in: demand });
    const { url, redemption } = site.authorization(READ);
    const setup = await browser.open(url);
    const codes = await browser.submit(setup, { otp: totp(secretOn(setup)) });
    const { code } = answerOf(await browser.follow(codes, 'I have saved them'));
    t.deepEqual(await amrOf(redemption(code)), ['pwd', 'otp', 'mfa']);
  });

  test('a session that is no longer fresh must sign in again before it sets up a factor', async (t) => {
    const { user, browser } = await signedIn({ sign_in: demand });
    await age(user);
    const page = await browser.open(site.authorization(READ).url);
    t.deepEqual([new URL(page.url).pathname, secretOn(page)], ['/signin', undefined]);
    t.truthy(secretOn(await browser.submit(page, login(user), 'Sign in')));
  });

  test('signing out ends a demanded set-up, so the next person at the browser cannot finish it', async (t) => {
    const { user, browser } = await signedIn({ sign_in: demand });
    const setup = await browser.open(site.authorization(READ).url);
    await browser.submit(await browser.open(`${site.issuer}/logout`), {}, 'Sign out');
    const after = await browser.submit(setup, { otp: totp(secretOn(setup)) });
    t.is(new URL(after.url).pathname, '/signin');
    await pageSignIn(site, browser, await site.user());
    await browser.submit(setup, { otp: totp(secretOn(setup)) });
    t.false((await site.call('GET', `/users/${user.id}`)).body.has_second_factor);
  });

  /** A browser that signed in an hour ago, before its user had an authenticator app. */
  async function fromBeforeTheApp() {
    const user = await userWithApp(site);
    const browser = site.visitor();
    await browser.submit(await pageSignIn(site, browser, user), { otp: user.recoveryCodes[0] });
    await site.db.query(`UPDATE grantwell.browser_sessions SET amr = '{pwd}' WHERE user_id = $1`, [user.id]);
    await age(user);
    site.about(user.id, { sign_in: demand });
    return { user, browser };
  }

  test('a session without the factor is asked for its code alone, at /device too', async (t) => {
    const [{ user, browser }, flow] = [await fromBeforeTheApp(), await granted(startDevice(site, APP))];
    const asked = await answerDevice(browser, flow, user);
    const wrong = await browser.submit(asked, { otp: wrongOtp(user.secret) });
    t.regex(textOf(wrong), /The code is wrong/);
    await browser.submit(await browser.submit(wrong, { otp: totp(user.secret) }), {}, 'Allow');
    t.true((await amrOf({ grant_type: DEVICE, ...APP, device_code: flow.device_code })).includes('mfa'));
  });

  test('a code that was given on demand is no new sign-in for prompt=login or max_age', async (t) => {
    const { user, browser } = await fromBeforeTheApp();
    const asked = await browser.open(site.authorization(READ).url);
    const strict = new URL((await browser.open(site.authorization({ ...READ, prompt: 'login' }).url)).url);
    const diverted = await browser.open(new URL(asked.url).pathname + strict.search);
    t.is(new URL((await browser.submit(diverted, { otp: totp(user.secret) })).url).pathname, '/signin');
    t.is(new URL((await browser.open(site.authorization({ ...READ, max_age: 600 }).url)).url).pathname, '/signin');
  });

  test('once a passkey has had to meet a demand, the password alone cannot add another factor', async (t) => {
    const [{ user, browser, rule }, device] = [await signedIn(), createDevice(site.issuer)];
    const adding = await beginCeremony(browser, `${site.issuer}/account/passkeys/new`, { name: 'Laptop' });
    await adding.send(device.create(adding.options));
    const token = await accountToken(site, user);
    const tries = async () => [
      new URL((await browser.open(`${site.issuer}/account/passkeys/new`)).url).pathname,
      (await factorApi(site, token, '/setup', { current_password: user.password })).status,
    ];
    t.deepEqual(await tries(), ['/account/passkeys/new', 200]);
    rule.sign_in = demand;
    t.regex(textOf(await browser.open(site.authorization(READ).url)), /Use your passkey/);
    t.deepEqual(await tries(), ['/signin', 401]);
  });

  test("a sign_up hook's outage does not use up the mails that an address may be sent", async (t) => {
    const [json, headers] = [{ email: address(), password: passphrase() }, from()];
    const rule = site.about(json.email, { sign_up: fail });
    for (let tries = 0; tries < 6; tries++) t.is((await site.account('/sign-up', { json, headers })).status, 503);
    rule.sign_up = undefined;
    t.is((await site.account('/sign-up', { json, headers })).status, 202);
  });

  test('in a grant, a demand for a second factor is met by otp, and refuses a user who has none', async (t) => {
    const [plain, withApp] = [await site.user(), await userWithApp(site)];
    site.about([plain.id, withApp.id], { sign_in: demand });
    t.is(outcome(await site.signIn(plain)), '400 mfa_required');
    t.is(outcome(await site.signIn(withApp, { otp: totp(withApp.secret) })), 'ok');
  });

  test('the sign-up page shows a denial at once, sends no mail, and says the same for a taken address', async (t) => {
    const browser = site.visitor({ headers: from('10.7.7.7') });
    for (const email of [address(), (await site.user()).email]) {
      const rule = site.about(email, { sign_up: deny });
      const page = await browser.submit(await browser.open(`${site.issuer}/signup`), {
        email,
        password: passphrase(),
        name: 'Pat',
      });
      t.deepEqual(
        [page.status, shown(page).includes(WORDS), page.body.includes(`value="${email}"`)],
        [403, true, true],
      );
      t.deepEqual(rule.events, [
        {
          hook: 'sign_up',
          tenant: 'default',
          email,
          email_verified: false,
          method: 'password',
          fields: { name: 'Pat' },
        },
      ]);
      const queued = await site.db.query(
        `SELECT FROM grantwell.audit_log WHERE action = 'sign_up.requested' AND address = '10.7.7.7'`,
      );
      t.is(queued.length, 0);
    }
  });
}
