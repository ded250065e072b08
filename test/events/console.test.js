import test from 'ava';
import { ADMIN, CLIENTS } from '../administering/administrators.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { verifies } from '../harness/webhook-receiver.js';
import { newTenant } from './feed.js';
import { hookedTenant, latestIs, receiverFor } from './webhooks.js';

const stack = await startStack({
  api: false,
  tenant: { clients: CLIENTS },
  env: { GRANTWELL_FETCH_ALLOW: '127.0.0.1' },
});
test.after.always(() => stack.close());

const consoleOf = async (site) => site.browser(await site.user({ roles: [ADMIN] }));
const secretOn = (page) => /whsec_[\w+/=]{20,}/.exec(textOf(page))?.[0];

test("a tenant's administrator adds a webhook at an allowed address, and a double click shows one secret", async (t) => {
  const [browser, receiver] = [await consoleOf(await newTenant(stack)), await receiverFor(t)];
  const form = await browser.visit('/admin/webhooks');
  const values = { id: 'new', url: receiver.url, events: 'user.deleted, key.*' };
  const refused = await browser.submit(form, { ...values, events: 'usr.*' }, 'Add');
  t.regex(textOf(refused), /matches no type of event/);
  t.true(refused.body.includes(`value="${receiver.url}"`));

  const [first, second] = await Promise.all([1, 2].map(() => browser.submit(form, values, 'Add')));
  t.is(secretOn(second), secretOn(first));
  t.is((await browser.fill('/admin/webhooks', values, 'Add')).status, 409);
  const page = await browser.submit(await browser.follow(first, 'Done'), {}, 'Send a trial event');
  t.true(verifies((await receiver.received(1))[0], secretOn(first)));
  t.false(page.body.includes(secretOn(first)));
});

test('a rotation that is sent twice happens once, and a stale tab undoes none', async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['key.*']);
  const browser = await consoleOf(site);
  const [form, stale] = [
    await browser.visit('/admin/webhooks/crm/secret'),
    await browser.visit('/admin/webhooks/crm/secret'),
  ];
  const [first, second] = await Promise.all([1, 2].map(() => browser.submit(form, { overlap: 3600 })));
  t.is(secretOn(second), secretOn(first));
  t.is((await browser.submit(stale, { overlap: 0 })).status, 409);
  t.is((await site.all('/audit', { action: 'tenant.updated' })).length, 1);

  const page = await browser.fill('/admin/webhooks/crm', {}, 'Send a trial event');
  t.regex(textOf(page), /An earlier secret signs too/);
  const [request] = await receiver.received(1);
  t.deepEqual([request.verified, verifies(request, secretOn(first))], [true, true]);
});

test('a stale form changes only what its sender changed, and removing twice is no error', async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['key.*']);
  const browser = await consoleOf(site);
  const stale = await browser.visit('/admin/webhooks/crm/edit');
  const moved = { ...receiver.webhook(['key.*']), url: `${receiver.url}/moved` };
  await site.apply({ webhooks: [moved] });
  await browser.submit(stale, { url: receiver.url, events: 'key.*, api.*' });
  t.like(await site.all('/webhooks'), [{ url: moved.url, events: ['key.*', 'api.*'] }]);

  const question = await browser.visit('/admin/webhooks/crm/remove');
  for (const _click of [1, 2]) t.regex(textOf(await browser.submit(question)), /The webhook is removed/);
  t.deepEqual(await site.all('/webhooks'), []);
  t.is((await browser.submit(stale, { events: '*' })).status, 404);
});

test("a failed delivery is shown with its cause and a user's words as text, and is sent again", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['user.created']);
  receiver.answer = () => 410;
  const browser = await site.browser(await site.user({ roles: [ADMIN], name: '<img src=x>' }));
  await latestIs(site, { status: 'failed' });
  const list = await browser.follow(await browser.visit('/admin/webhooks'), 'crm');
  t.regex(textOf(list), /user\.created Failed the receiver answered 410/);
  const page = await browser.follow(list, 'user.created');
  t.false(page.body.includes('<img src=x'));
  t.regex(page.body, /img src=x/);
  receiver.answer = () => 200;
  await browser.submit(page, {}, 'Send again');
  t.like(await latestIs(site, { status: 'delivered' }), { tries: 2 });
});
