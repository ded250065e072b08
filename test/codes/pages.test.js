import { addPasskey } from '@grantwell/auth-server/domain/credentials/edit-passkeys';
import { passcodeTerms } from '@grantwell/auth-server/domain/credentials/passcodes';
import { resetFactors } from '@grantwell/auth-server/domain/credentials/remove-second-factor';
import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import { faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { stopClock } from '../harness/clock.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import {
  accountToken,
  askForPasscode,
  mailAbout,
  nextPasscode,
  pageSignIn,
  recoveryCodesIn,
  secretOn,
  totp,
  userWithApp,
  withCodes,
  wrongOtp,
} from './codes.js';

let stack;
let bare;
let chromium;
test.before(async () => {
  stopClock();
  const tenant = withCodes({ sign_in: ['password', 'passcode', 'passkey'], second_factor_roles: ['internal'] });
  const stacks = [true, false].map((mail) => startStack({ mail, api: false, tenant }));
  [stack, bare, chromium] = await Promise.all([...stacks, launchBrowser()]);
});
test.after.always(() => Promise.all([chromium?.close(), stack?.close(), bare?.close()]));

const titleOf = (page) => /<h1>(.*?)<\/h1>/.exec(page.body)?.[1];
const SETUP = 'Set up an authenticator app';

async function atSecondStep(user) {
  const browser = stack.visitor();
  return { browser, page: await pageSignIn(stack, browser, user) };
}

test.serial(
  'in Chromium, someone signs in by passcode, sets up an app, signs in with it and turns it off',
  async (t) => {
    const user = await stack.user({ username: '<b>"Zoë"</b>' });
    const page = await chromium.newPage({ viewport: { width: 360, height: 740 } });
    const faults = [];
    page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
    const press = (text) => page.locator(`:is(button, a):text-is("${text}")`).click();
    async function at(title) {
      await page.locator(`h1:text-is("${title}")`).waitFor();
      faults.push(...(await faultsInLooks(page)));
    }

    await page.goto(`${stack.issuer}/account/second-factor`);
    await press('Sign in with a passcode');
    await at('Sign in with a passcode');
    await page.getByLabel('Email').fill(user.email);
    await press('Email me a passcode');
    await at('Enter your passcode');
    await page.getByLabel('Passcode').fill(await nextPasscode(stack.mailbox, user.email));
    await press('Sign in');
    await at(SETUP);
    const secret = await page.locator('code').innerText();
    await page.getByLabel('Code from the app').fill(totp(secret));
    await press('Turn on');
    await at('Save your recovery codes');
    t.is(recoveryCodesIn(await page.locator('ul').innerText()).length, 10);

    await page.context().clearCookies();
    await press('I have saved them');
    await page.fill('[name=username]', user.username);
    await page.fill('[name=password]', user.password);
    await press('Sign in');
    await at('Enter your code');
    t.is(await page.locator('strong').innerText(), user.username);
    await page.getByLabel('Code from your').fill(totp(secret, 1));
    await press('Continue');
    await at('Your account');
    await press('Get new codes');
    await at('Get new recovery codes?');
    await press('Back to your account');
    await press('Turn off');
    await at('Turn off your second factor?');
    await press('Turn off');
    t.is(await page.getByRole('status').innerText(), 'Your second factor is off.');
    t.deepEqual(faults, []);
  },
);

test.serial(
  'a setup outlasts a fresh sign-in, but other changes and the second step do not wait for ever',
  async (t) => {
    const [user, other] = [await stack.user(), await userWithApp(stack)];
    const [{ browser }, idle, slow] = await Promise.all([user, user, other].map(atSecondStep));
    const setup = await browser.open('/account/second-factor');
    await stack.passTime(600);
    t.is(titleOf(await idle.browser.open('/account/second-factor')), 'Confirm that it is you');
    t.is(titleOf(await browser.submit(setup, { otp: totp(secretOn(setup)) })), 'Save your recovery codes');
    for (const path of ['', '/remove', '/recovery-codes']) {
      t.is(titleOf(await browser.open(`/account/second-factor${path}`)), 'Confirm that it is you');
    }
    await stack.passTime(300);
    t.is(titleOf(await slow.browser.submit(slow.page, { otp: totp(other.secret) })), 'Sign in');
  },
);

test('the first factor alone opens nothing, and with the second the app gets a token that says so', async (t) => {
  const [user, browser] = [await userWithApp(stack), stack.visitor()];
  const { url, redemption } = stack.authorization({ scope: 'openid', prompt: 'login' });
  const page = await browser.authorize(url, user);
  t.is(titleOf(await browser.open('/account')), 'Sign in');
  t.is(titleOf(await stack.visitor().open(page.url)), 'Sign in');
  const refused = await browser.submit(page, { otp: wrongOtp(user.secret) });
  t.regex(textOf(refused), /The code is wrong/);
  const copy = stack.visitor();
  for (const [name, cookie] of browser.cookies) copy.cookies.set(name, cookie);
  const consent = await browser.submit(refused, { otp: totp(user.secret) });
  t.is(titleOf(await copy.submit(page, { otp: totp(user.secret, 1) })), 'Sign in', 'the first factor is spent');
  const { location } = await browser.submit(consent, {}, 'Allow');
  const { body } = await stack.token(redemption(location.searchParams.get('code')));
  t.deepEqual(decodeJwt(body.access_token).amr, ['pwd', 'otp', 'mfa']);
});

test('a passcode on the page leads to the second step, which a sign-out everywhere ends', async (t) => {
  const [user, browser] = [await userWithApp(stack), stack.visitor()];
  const enter = await browser.submit(await browser.open('/signin/passcode'), { email: user.email });
  const form = { username: user.email, passcode: await nextPasscode(stack.mailbox, user.email) };
  const page = await browser.submit(enter, form);
  t.is(titleOf(page), 'Enter your code');
  t.is((await browser.submit(enter, form)).status, 400);
  await stack.change((unit) => revokeUser(unit, user.id));
  t.is(titleOf(await browser.submit(page, { otp: totp(user.secret) })), 'Sign in');
});

test('someone who must have an app sets it up while signing in, from a key that no other browser sees', async (t) => {
  const [user, browser] = [await stack.user({ roles: ['internal'] }), stack.visitor()];
  const page = await browser.authorize(stack.authorization().url, user);
  const rival = await atSecondStep(user);
  t.not(secretOn(rival.page), secretOn(page));
  const refused = await browser.submit(page, { otp: wrongOtp(secretOn(page)) });
  t.regex(textOf(refused), /That is not the code/);
  const saved = await browser.submit(refused, { otp: totp(secretOn(page)) });
  const consent = await browser.follow(saved, 'I have saved them');
  t.true((await browser.submit(consent, {}, 'Allow')).location.searchParams.has('code'));
  t.notRegex(textOf(await browser.open('/account')), /Turn off/);

  const late = await rival.browser.submit(rival.page, { otp: totp(secretOn(rival.page)) });
  t.is(titleOf(late), 'Enter your code');
  const send = () => rival.browser.submit(late, { otp: recoveryCodesIn(saved.body)[0] });
  t.is(titleOf(await send()), 'Your account');
  t.is(titleOf(await send()), 'Your account', 'going back and sending it again does no harm');
});

test('a browser that never passed the factor cannot change it, and the one that set it up can', async (t) => {
  const user = await stack.user();
  const [{ browser }, earlier] = await Promise.all([user, user].map(atSecondStep));
  const setup = await browser.open('/account/second-factor');
  const old = recoveryCodesIn((await browser.submit(setup, { otp: totp(secretOn(setup)) })).body);
  t.is(titleOf(await earlier.browser.open('/account/second-factor/remove')), 'Confirm that it is you');
  const renewed = await browser.submit(await browser.open('/account/second-factor/recovery-codes'));
  t.is((await stack.signIn(user, { otp: old[0] })).status, 400);
  t.is((await stack.signIn(user, { otp: recoveryCodesIn(renewed.body)[0] })).status, 200);
});

test('a password cannot get round a required passkey by setting up an app, until the command resets it', async (t) => {
  const user = await stack.user({ roles: ['internal'] });
  const passkey = { name: 'Phone', credentialId: random(), publicKey: Buffer.from('unused'), signCount: 0 };
  await stack.change((unit) => addPasskey(unit, user, passkey));
  const { page } = await openTab(chromium, { viewport: { width: 360, height: 740 } });
  await page.goto(`${stack.issuer}/signin`);
  await signInOn(page, user);
  await page.getByRole('heading', { name: 'Use your passkey' }).waitFor();
  t.deepEqual(await faultsInLooks(page), []);
  t.regex((await stack.signIn(user)).body.error_description, /passkey/);
  t.is((await stack.cli(['users', 'reset-second-factor', user.username])).status, 0);
  t.is(titleOf((await atSecondStep(user)).page), SETUP);
});

test('a reset removes the app, signs its user out and tells them', async (t) => {
  const user = await userWithApp(stack);
  const { body } = await stack.signIn(user, { otp: totp(user.secret) });
  const reset = () => stack.change((unit) => resetFactors(unit, user.id));
  t.true(await reset());
  t.is((await stack.refresh(body.refresh_token)).status, 400);
  t.is((await stack.signIn(user)).status, 200);
  t.truthy(await mailAbout(stack.mailbox, user.email, /was reset/));
  t.false(await reset());
});

test('the command issues a passcode that signs in someone with no email, on a server with no SMTP', async (t) => {
  const { username } = await bare.user({ email: null, password: undefined });
  const issued = await bare.cli(['users', 'passcode', username, '--days', '30', '--json']);
  t.is(Math.round((Date.parse(JSON.parse(issued.stdout).expires_at) - Date.now()) / 86_400_000), 30);
  for (const days of [0, 1.5, 31, Number.NaN]) t.false(passcodeTerms.safeParse({ days }).success);
  const browser = bare.visitor();
  const page = await browser.follow(await browser.open('/signin'), 'Sign in with a passcode');
  t.is(titleOf(await browser.submit(page, { username, passcode: JSON.parse(issued.stdout).passcode })), 'Your account');
  t.regex((await askForPasscode(bare, 'a@example.com')).body.error_description, /GRANTWELL_SMTP_URL/);
});

test('with no SMTP what needs mail is neither offered nor taken, and the rest works and queues none', async (t) => {
  const [user, browser] = [await bare.user({ email_verified: false }), bare.visitor()];
  t.notRegex(textOf(await browser.open('/signin')), /Sign up|Forgot/);
  const account = await pageSignIn(bare, browser, user);
  t.regex(textOf(account), /not verified/);
  t.notRegex(textOf(account), /Verify|Change email/);
  for (const path of ['/signup', '/signup/confirm', '/forgot-password', '/reset-password', '/account/email']) {
    t.is((await browser.open(path)).status, 403, path);
  }
  const [token, email] = [await accountToken(bare, user), `${random()}@example.com`];
  const calls = {
    'sign-up': { email, password: random() },
    'password-reset': { email },
    email: { email },
    'email/verify': {},
  };
  for (const [path, json] of Object.entries(calls)) {
    t.is((await request(`${bare.issuer}/api/v1/account/${path}`, { token, json })).status, 403, path);
  }
  const changed = await browser.submit(await browser.open('/account/password'), { password: random() });
  t.regex(textOf(changed), /Your password is changed/);
  t.is(titleOf(await browser.submit(await browser.open('/account/delete'))), 'Your account is deleted');
  t.deepEqual(await bare.db.query('SELECT id FROM grantwell.jobs'), []);
});
