import test from 'ava';
import { withFeed } from '../events/feed.js';
import { latestIs, receiverFor } from '../events/webhooks.js';
import { doubleClick, faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { startStack } from '../harness/stack.js';
import { verifies } from '../harness/webhook-receiver.js';
import { ADMIN, CLIENTS } from './administrators.js';

test('on a phone, an administrator who double-clicks adds a webhook, sends an event again and rotates the secret', async (t) => {
  const [stack, browser] = await Promise.all([
    startStack({ api: false, tenant: { clients: CLIENTS } }),
    launchBrowser(),
  ]);
  t.teardown(() => Promise.all([browser.close(), stack.close()]));
  const [site, receiver] = [await withFeed(stack), await receiverFor(t)];
  const { page, faults } = await openTab(browser, { viewport: { width: 360, height: 740 } });
  const button = (name) => page.getByRole('button', { name, exact: true });
  const follow = (name) => page.getByRole('link', { name, exact: true }).first().click();
  const shownSecret = () => page.locator('pre').textContent();
  async function sees(name) {
    await page.getByRole('heading', { name, level: 1, exact: true }).waitFor();
    t.deepEqual([...faults, ...(await faultsInLooks(page))], [], name);
  }

  await page.goto(`${site.issuer}/admin/webhooks`);
  await signInOn(page, await site.user({ roles: [ADMIN] }));
  await page.getByLabel('ID', { exact: true }).fill('crm');
  await page.getByLabel('URL').fill(`${receiver.url}?${'long'.repeat(20)}`);
  await page.getByLabel('Events').fill('user.*, sign_in.failed');
  await doubleClick(page, button('Add'));
  await sees('The secret of the webhook crm');
  const secrets = [await shownSecret()];

  receiver.answer = () => 410;
  await site.user({ name: '<b>Ann</b>' });
  await latestIs(site, { status: 'failed' });
  await follow('Webhooks');
  await sees('Webhooks');
  await follow('crm');
  await follow('Rotate');
  await sees('A new secret for the webhook crm');
  await doubleClick(page, button('Rotate the secret'));
  await sees('The secret of the webhook crm');
  secrets.push(await shownSecret());
  await page.reload();
  t.is(await shownSecret(), secrets[1]);

  await follow('Done');
  await sees('Webhook crm');
  await follow('user.created');
  await sees('user.created');
  receiver.answer = () => 200;
  await button('Send again').click();
  const [, again] = await receiver.received(2);
  t.deepEqual([new Set(secrets).size, ...secrets.map((secret) => verifies(again, secret))], [2, true, true]);

  await follow('crm');
  await follow('Edit');
  await sees('Edit the webhook crm');
  await follow('Cancel');
  await follow('Remove');
  await sees('Remove the webhook crm?');
  await doubleClick(page, button('Remove'));
  await page.getByText('The webhook is removed.').waitFor();
});
