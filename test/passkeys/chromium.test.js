import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { decodeJwt } from 'jose';
import { axeViolations, launchBrowser } from '../harness/browser.js';
import { startStack } from '../harness/stack.js';

const app = createServer((_request, response) => response.end('the app'));
let stack;
let browser;
test.before(async () => {
  [stack, browser] = await Promise.all([
    startStack({ api: false, tenant: { sign_in: ['password', 'passkey'] } }),
    launchBrowser(),
    once(app.listen(0, '127.0.0.1'), 'listening'),
  ]);
});
test.after.always(() => Promise.all([browser?.close(), stack?.close(), app.close()]));

const AUTHENTICATOR = {
  protocol: 'ctap2',
  transport: 'internal',
  hasResidentKey: true,
  hasUserVerification: true,
  isUserVerified: true,
};

test('a user adds a passkey, signs in to an app with it as two factors, and removes it', async (t) => {
  const user = await stack.user();
  const page = await browser.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && faults.push(line.text()));
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  await cdp.send('WebAuthn.addVirtualAuthenticator', { options: AUTHENTICATOR });
  const press = (name, role = 'button') => page.getByRole(role, { name, exact: true }).click();
  const see = async (words) => {
    await page.getByText(words).first().waitFor();
    await page.waitForLoadState();
    faults.push(...(await axeViolations(page)));
  };
  const add = async () => {
    await press('Add a passkey', 'link');
    await page.getByLabel('Name').fill('Work laptop');
    await press('Add passkey');
  };

  await page.goto(`${stack.issuer}/account`);
  await see('Sign in with a passkey');
  await page.fill('#username', user.username);
  await page.fill('#password', user.password);
  await press('Sign in');
  await add();
  await see('Your passkey was added');
  await add();
  await see('This device already has a passkey');

  await page.context().clearCookies();
  await stack.apply({ second_factor: 'required' });
  const redirect_uri = `http://127.0.0.1:${app.address().port}/cb`;
  const { url, redemption } = stack.authorization({ redirect_uri, scope: 'openid orders:read' });
  await page.goto(url);
  await press('Sign in with a passkey');
  await press('Allow');
  await page.getByText('the app', { exact: true }).waitFor();
  const { body } = await stack.token(redemption(new URL(page.url()).searchParams.get('code')));
  for (const token of [body.access_token, body.id_token])
    t.like(decodeJwt(token), { sub: user.id, amr: ['swk', 'mfa'] });

  await page.goto(`${stack.issuer}/account`);
  await press('Change Work laptop', 'link');
  await see('Remove passkey');
  await press('Remove passkey');
  await page.getByText('Your passkey was removed').waitFor();
  await page.goto(`${stack.issuer}/signin`);
  await press('Sign in with a passkey');
  await see('That passkey was not accepted');
  t.deepEqual(faults, []);
});

test('without JavaScript the button is not offered, and the page says why', async (t) => {
  const page = await browser.newPage({ javaScriptEnabled: false });
  await page.goto(`${stack.issuer}/signin`);
  t.deepEqual(await page.getByRole('button').allTextContents(), ['Sign in']);
  await page.goto(`${stack.issuer}/signin/passkey`);
  t.true(await page.getByText('Passkeys need JavaScript').isVisible());
});
