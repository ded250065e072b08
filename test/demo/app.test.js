import { revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { requireUser } from '@grantwell/auth-server/domain/users/find';
import test from 'ava';
import { faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';

let stack;
let browser;
test.before(async () => {
  [stack, browser] = await Promise.all([startStack({ demo: true }), launchBrowser()]);
});
test.after.always(() => Promise.all([browser?.close(), stack?.close()]));

const sample = (name) => stack.samples.users.find(({ username }) => username === name);
const button = (page, name) => page.getByRole('button', { name });
const notice = (page, words) => page.getByRole('status').getByText(words).waitFor();
const claim = (page, name) => page.locator(`#claim-${name}`).innerText();
const storedUser = (page) => page.evaluate(() => JSON.parse(Object.values(sessionStorage)[0]));
const isRevoked = (token) => eventually('the API refuses it', async () => (await stack.api(token)).status === 401);
const changeUser = (name, work) =>
  stack.change(async (unit) => work(unit, (await requireUser(unit.tx, 'default', name)).id));

async function visit(t, options) {
  const tab = await openTab(browser, options);
  t.teardown(() => tab.page.context().close());
  await tab.page.goto(`http://127.0.0.1:${stack.settings.apiPort}/`);
  await button(tab.page, 'Sign in').waitFor();
  return tab;
}

test.serial('bob signs in with PKCE, sees his claims, orders, refreshes and signs out', async (t) => {
  const { page, faults } = await visit(t, { viewport: { width: 360, height: 740 } });
  t.deepEqual(await faultsInLooks(page), []);
  const asking = page.waitForRequest(/\/authorize\?/);
  await button(page, 'Sign in').click();
  t.is(new URL((await asking).url()).searchParams.get('code_challenge_method'), 'S256');
  await signInOn(page, sample('bob'));
  await button(page, 'Allow').click();
  await page.getByText('No orders yet.').waitFor();
  t.is(page.url(), `${stack.audience}/demo/`);
  t.deepEqual([await claim(page, 'client_id'), await claim(page, 'roles')], ['demo-app', 'none']);

  await page.getByLabel('Quantity of Gooseneck kettle').fill('2');
  await button(page, 'Order Gooseneck kettle').click();
  await notice(page, 'Ordered 2 × Gooseneck kettle.');
  t.regex(await page.locator('#orders').innerText(), /2 × Gooseneck kettle\s+open/);
  t.regex(await page.locator('#stock').innerText(), /KETTLE-01 · 1 in stock/);
  await page.getByLabel('Quantity of Gooseneck kettle').fill('2');
  await button(page, 'Order Gooseneck kettle').click();
  await notice(page, 'KETTLE-01');
  t.is(await button(page, /^Cancel/).count(), 1);
  t.is(await button(page, /^(Restock|Fulfil|Delete)/).count(), 0);
  t.deepEqual(await faultsInLooks(page), []);

  const [before, jti] = [await storedUser(page), await claim(page, 'jti')];
  await button(page, 'Refresh').click();
  await notice(page, 'Refreshed');
  const after = await storedUser(page);
  t.not(await claim(page, 'jti'), jti);
  t.not(after.refresh_token, before.refresh_token);

  await button(page, 'Sign out').click();
  await page.getByText('You are signed in as bob').waitFor();
  await button(page, 'Sign out').click();
  await page.getByText('See a token at work').waitFor();
  t.true(await isRevoked(after.access_token));
  t.is((await stack.refresh(after.refresh_token, { client_id: 'demo-app' })).body.error, 'invalid_grant');
  t.deepEqual(faults, []);
});

test.serial('alice denies, then allows and manages the shop, until her roles and her sign-in are taken', async (t) => {
  const carol = (await stack.signIn(await stack.user())).body.access_token;
  await stack.api(carol, '/api/orders', { json: { items: [{ sku: 'MUG-01', quantity: 4 }] } });
  const { page, faults } = await visit(t);
  await button(page, 'Sign in').click();
  await signInOn(page, sample('alice'));
  await button(page, 'Deny').click();
  await notice(page, 'You did not allow');
  await button(page, 'Sign in').click();
  await button(page, 'Allow').click();

  await page.getByRole('heading', { name: 'All orders' }).waitFor();
  await page.goBack();
  await page.getByRole('link', { name: 'Continue to Demo shop' }).click();
  await page.getByRole('heading', { name: 'All orders' }).waitFor();
  t.is(await page.getByRole('status').textContent(), '');

  const order = page.locator('#orders li', { hasText: '4 × Stoneware mug' });
  await button(order, /^Fulfil/).click();
  await notice(page, 'Fulfilled');
  await button(page, 'Restock Stoneware mug').click();
  await notice(page, 'Restocked');
  t.regex(await page.locator('#stock').innerText(), /MUG-01 · 37 in stock/);
  await button(order, /^Delete/).click();
  await notice(page, 'Deleted');
  t.is(await order.count(), 0);

  await changeUser('alice', (unit, id) => updateUser(unit, id, { roles: [] }));
  await isRevoked((await storedUser(page)).access_token);
  await button(page, 'Order Hand grinder').click();
  await notice(page, 'Ordered 1 × Hand grinder.');
  t.is(await claim(page, 'roles'), 'none');
  t.is(await button(page, /^(Restock|Fulfil|Delete)/).count(), 0);

  await changeUser('alice', revokeUser);
  await button(page, 'Refresh').click();
  await notice(page, 'Your sign-in was revoked');
  t.true(await button(page, 'Sign in').isVisible());
  t.deepEqual(faults, []);
});
