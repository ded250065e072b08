import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { axeViolations, launchBrowser } from '../harness/browser.js';
import { from } from '../harness/site.js';
import { address, MARKUP, passphrase, startAccounts } from './accounts.js';

let stack;
let browser;
const app = createServer((_request, response) => response.end('Back in the app'));
test.before(async () => {
  [stack, browser] = await Promise.all([
    startAccounts(),
    launchBrowser(),
    once(app.listen(0, '127.0.0.1'), 'listening'),
  ]);
});
test.after.always(() => Promise.all([browser?.close(), stack?.close(), app.close()]));

/** A phone's browser. `sees` checks a page's heading, its accessibility and that it fits. */
async function openPhone(t) {
  const page = await browser.newPage({ viewport: { width: 360, height: 740 }, extraHTTPHeaders: from() });
  t.teardown(() => page.close());
  const press = (name, role = 'button') => page.getByRole(role, { name, exact: true }).first().click();
  async function send(values, button) {
    for (const [label, value] of Object.entries(values)) await page.getByLabel(label, { exact: true }).fill(value);
    await press(button);
  }
  async function sees(name) {
    await page.getByRole('heading', { name, level: 1 }).waitFor();
    t.deepEqual(await axeViolations(page), [], name);
    t.is(await page.evaluate('document.documentElement.scrollWidth'), 360, name);
  }
  return {
    page,
    press,
    send,
    sees,
    follow: (name) => press(name, 'link'),
    told: (text) => page.getByRole('status').getByText(text).waitFor(),
    signIn: (username, Password) => send({ 'User name or email': username, Password }, 'Sign in'),
    openMail: async (to) => page.goto((await stack.mailbox.next(to)).link),
  };
}

test.serial('someone who signs up from an app ends back in the app', async (t) => {
  const { page, press, send, sees, follow, openMail } = await openPhone(t);
  const Email = address();
  const { url, redemption } = stack.authorization({ redirect_uri: `http://127.0.0.1:${app.address().port}/cb` });
  await page.goto(url);
  await follow('Sign up');
  await send({ 'Name (optional)': MARKUP, Email, Password: 'password1234' }, 'Sign up');
  await page.getByRole('alert').waitFor();
  await sees('Sign up');
  await send({ Password: passphrase() }, 'Sign up');
  await sees('Check your mail');
  await openMail(Email);
  await sees('Finish signing up');
  await press('Create account');
  await press('Allow');
  await page.getByText('Back in the app').waitFor();
  t.is((await stack.token(redemption(new URL(page.url()).searchParams.get('code')))).status, 200);
});

test.serial('someone who forgot their password chooses another, and goes on to the app', async (t) => {
  const { page, send, sees, follow, signIn } = await openPhone(t);
  const [user, password] = [await stack.user(), passphrase()];
  await page.goto(stack.authorization().url);
  await follow('Forgot it?');
  await sees('Forgot your password?');
  await send({ 'Email or user name': user.email }, 'Send the link');
  await page.getByRole('heading', { name: 'Check your mail' }).waitFor();
  const { link } = await stack.mailbox.next(user.email);
  await page.goto(link);
  await sees('Choose a new password');
  await send({ 'New password': password }, 'Set password');
  await sees('Your password is changed');
  await follow('Sign in');
  await signIn(user.username, password);
  await page.getByRole('button', { name: 'Allow' }).waitFor();
  await page.goto(link);
  await sees('This link does not work');
});

test.serial('a user looks after their account, and in the end deletes it', async (t) => {
  const { page, press, send, sees, follow, told, signIn, openMail } = await openPhone(t);
  const [user, email] = [await stack.user({ email_verified: false }), address()];
  await Promise.all([stack.app(user), stack.code(user).then(stack.token)]);
  await page.goto(`${stack.issuer}/account`);
  await signIn(user.username, user.password);
  await press('Verify');
  await told('Check your mail');
  await sees('Your account');
  await openMail(user.email);
  await sees('Confirm your email address');
  await press('Confirm');
  await follow('Change name');
  await sees('Change your name');
  await send({ Name: MARKUP }, 'Save');
  await page.getByText(MARKUP).waitFor();
  t.true((await stack.stored(user.email)).email_verified);

  await press('Sign out Our app');
  await told('That device is signed out.');
  await press('Remove spa');
  await told('That app is removed.');
  t.is(await page.getByRole('button', { name: /Our app|spa/ }).count(), 0);

  await follow('Change password');
  await sees('Change your password');
  await send({ 'New password': passphrase() }, 'Set password');
  await follow('Change email');
  await sees('Change your email address');
  await send({ 'New email': email }, 'Send the link');
  await openMail(email);
  await press('Confirm');
  await page.getByText(email, { exact: true }).waitFor();
  await follow('Delete account');
  await sees('Delete your account?');
  await press('Delete for good');
  await sees('Your account is deleted');
  t.is(await stack.stored(user.username), undefined);
});
