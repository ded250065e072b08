import { addRoles } from '@grantwell/auth-server/domain/tenants/roles';
import { addUser } from '@grantwell/auth-server/domain/users/add';
import { deleteUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { emit } from '@grantwell/auth-server/platform/events/emit';
import test from 'ava';
import { ADMIN, CLIENTS } from '../administering/administrators.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { signingSecret, verifies } from '../harness/webhook-receiver.js';
import { importer, oldRow } from '../importing/site.js';
import { holdOpen, newTenant, withFeed } from './feed.js';
import { drained, hookedTenant, latestIs, receiverFor, typesAt } from './webhooks.js';

const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
const root = await withFeed(stack);
test.after.always(() => stack.close());

const addRole = (site, role = random()) => site.change((unit) => addRoles(unit, [role]));
const rolesAt = ({ requests }) => requests.map(({ event }) => event.data.role);

test.serial('with no webhook, emitting takes one statement', async (t) => {
  const event = { type: 'role.created', role: random() };
  const sent = [];
  await stack.change(async (unit) => {
    const tx = { query: (...statement) => sent.push(statement) && unit.tx.query(...statement) };
    await emit({ ...unit, tx }, event);
  });
  t.is(sent.length, 1);
});

test("a webhook gets the feed's events of its types, signed, and a user's changes in order", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['user.*', 'sign_in.failed']);
  const first = Promise.withResolvers();
  receiver.answer = ({ event }) => (event.type === 'user.created' ? first.promise : 200);
  await addRole(site);
  await site.change(async (unit) => {
    const { id } = await addUser(unit, { username: 'zoë' });
    await updateUser(unit, id, { name: 'Zoë 🦊' });
    await deleteUser(unit, id);
  });
  await site.signIn({ username: 'nobody', password: random() });
  await latestIs(site, { type: 'sign_in.failed', status: 'delivered' });
  t.deepEqual(typesAt(receiver).sort(), ['sign_in.failed', 'user.created'], 'the later changes wait for the first');
  first.resolve(200);
  const requests = await receiver.received(4);
  const { events } = await site.catchUp(site.cursor, { type: 'user.*' });
  t.deepEqual(
    requests.map(({ event }) => event).filter(({ type }) => type !== 'sign_in.failed'),
    events,
  );
  for (const request of requests) {
    t.like(request, { verified: true, headers: { 'webhook-id': request.event.id } });
    t.false(verifies(request, signingSecret()));
  }
});

test("a change that is rolled back sends nothing, and neither does another tenant's", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['role.*']);
  await drained(stack, site);
  receiver.requests.length = 0;
  await (await holdOpen(site, (unit) => addRoles(unit, ['undone']))).rollBack();
  await addRole(root);
  await addRole(site, 'done');
  await Promise.all([drained(stack, site), drained(stack, root)]);
  t.deepEqual(rolesAt(receiver), ['done']);
});

test('an event goes to the webhooks that there are when it is written, in however old a transaction', async (t) => {
  const [site, receiver] = [await newTenant(stack), await receiverFor(t)];
  await site.change(async (unit) => {
    await emit(unit, { type: 'role.created', role: 'before' });
    await site.apply({ webhooks: [receiver.webhook(['role.*'])], roles: ['together'] });
    await emit(unit, { type: 'role.created', role: 'after' });
  });
  await drained(stack, site);
  t.deepEqual(rolesAt(receiver).sort(), ['after', 'together']);
});

test('an import that changes users sends one event', async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['user.*', 'users.*']);
  const { run } = importer({ ...site, store: stack.store });
  const rows = [oldRow(), oldRow()];
  await run(rows);
  await run(rows.map((row) => ({ ...row, Email: `new-${row.Email}` })));
  await drained(stack, site);
  t.deepEqual(typesAt(receiver), ['users.imported', 'users.imported']);
});

test('an endpoint that hangs, with a backlog, holds up no other', async (t) => {
  const [site, slow, quick] = [await newTenant(stack), await receiverFor(t), await receiverFor(t)];
  const freed = Promise.withResolvers();
  slow.answer = () => freed.promise;
  await site.apply({ webhooks: [slow.webhook(['role.*'], 'slow'), quick.webhook(['role.*'], 'quick')] });
  const events = Array.from({ length: 110 }, () => ({ type: 'role.created', role: random() }));
  await site.change((unit) => emit(unit, events));
  await quick.received(110);
  t.is(slow.mostAtOnce, 5);
  await site.call('DELETE', '/webhooks/slow');
  freed.resolve(200);
});

test("a removed webhook's deliveries stop, even if one is added again under its id", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['role.deleted']);
  receiver.answer = () => [429, { 'Retry-After': '600' }];
  await site.call('DELETE', '/roles/internal');
  await latestIs(site, { tries: 1 });
  await site.call('DELETE', '/roles/order-manager');
  t.is((await site.call('DELETE', '/webhooks/crm')).status, 204);
  t.is((await site.call('DELETE', '/webhooks/crm')).status, 404);
  await site.apply({ webhooks: [receiver.webhook(['role.deleted'])] });
  await stack.db.query('UPDATE grantwell.jobs SET rest_until = NULL WHERE tenant_id = $1', [site.id]);
  await drained(stack, site);
  t.deepEqual(rolesAt(receiver), ['internal']);
  t.deepEqual(await site.all('/webhooks/crm/deliveries'), []);
});

test("a disabled tenant's webhooks go on, and a deleted one leaves nothing but the default tenant's event", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['tenant.disabled']);
  const keeper = await receiverFor(t);
  await root.apply({ webhooks: [keeper.webhook(['tenant.deleted'])] });
  receiver.answer = () => 500;
  await site.apply({ disabled: true });
  t.like(await receiver.received(1), [{ verified: true, event: { type: 'tenant.disabled' } }]);
  await root.call('DELETE', `/tenants/${site.id}`);
  t.like(await keeper.received(1), [{ event: { tenant: 'default', data: { tenant: site.id } } }]);
  for (const table of ['events', 'event_feeds', 'webhook_deliveries', 'webhook_subscriptions', 'jobs']) {
    t.deepEqual(await stack.db.query(`SELECT FROM grantwell.${table} WHERE tenant_id = $1`, [site.id]), [], table);
  }
});

test('a secret is generated and shown once, and both sign during a rotation', async (t) => {
  const [site, receiver] = [await newTenant(stack), await receiverFor(t)];
  const call = (method, path, json) => root.call(method, `/webhooks${path}?tenant=${site.id}`, json);
  const webhook = { id: 'crm', url: receiver.url, events: ['role.deleted'] };
  const { status, body } = await call('POST', '', webhook);
  t.deepEqual([status, body], [201, { ...webhook, secret: body.secret }]);
  t.deepEqual([(await call('GET', '/crm')).body, ...(await site.all('/webhooks'))], [webhook, webhook]);
  t.is((await call('POST', '', webhook)).status, 409);

  const secrets = [body.secret];
  async function signersAfter(rotation) {
    if (rotation) secrets.push((await call('POST', '/crm/rotate-secret', rotation)).body.secret);
    const count = receiver.requests.length;
    await call('POST', '/crm/test');
    const request = (await receiver.received(count + 1))[count];
    return secrets.map((secret) => verifies(request, secret));
  }
  t.deepEqual(await signersAfter(), [true]);
  t.deepEqual(await signersAfter({}), [true, true]);
  t.deepEqual(await signersAfter({ overlap: 0, secret: receiver.secret }), [false, false, true]);
  t.is(secrets.at(-1), receiver.secret);
});

test('a trial event goes to its own webhook alone, whichever types that takes', async (t) => {
  const [site, tried, other] = [await newTenant(stack), await receiverFor(t), await receiverFor(t)];
  await site.apply({ webhooks: [tried.webhook(['user.deleted']), other.webhook(['*'], 'other')] });
  await site.call('POST', '/webhooks/crm/test');
  await drained(stack, site);
  t.deepEqual([typesAt(tried), typesAt(other)], [['webhook.tested'], ['tenant.updated']]);
  t.is((await site.call('POST', '/webhooks/none/test')).status, 404);
});

test('a delivery is listed, shown, and sent again under the same id', async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['user.created']);
  await site.user({ password: undefined });
  const delivered = await latestIs(site, { status: 'delivered' });
  receiver.answer = () => 410;
  await site.user({ password: undefined });
  const failed = await latestIs(site, { status: 'failed' });
  t.like(failed, { tries: 1, last_answer: 410, last_cause: 'the receiver answered 410', next_try_at: null });
  t.deepEqual(await site.all('/webhooks/crm/deliveries', { limit: 1 }), [failed, delivered]);
  t.deepEqual(await site.all('/webhooks/crm/deliveries', { delivered: false }), [failed]);
  const path = `/webhooks/crm/deliveries/${failed.id}`;
  t.deepEqual((await site.call('GET', path)).body, { ...failed, event: receiver.requests[1].event });

  receiver.answer = () => 200;
  t.is((await site.call('POST', `${path}/resend`)).status, 204);
  t.like(await latestIs(site, { status: 'delivered' }), { id: failed.id, tries: 2, last_cause: null });
  t.is(receiver.requests[2].body, receiver.requests[1].body);
  t.like(await site.all('/audit', { action: 'webhook.resent' }), [{ detail: { event: failed.event_id } }]);

  const { site: stranger } = await hookedTenant(t, stack, ['user.created']);
  t.is((await stranger.call('GET', path)).status, 404);
  t.is((await stranger.call('POST', `${path}/resend`)).status, 404);
});

test('a pattern that matches no type is refused', async (t) => {
  const site = await newTenant(stack);
  const webhook = { id: 'crm', url: 'http://127.0.0.1:9/', secret: signingSecret() };
  for (const pattern of ['user', 'usr.*', 'user.create', '*.created', 'user.*.*', '']) {
    const { status, body } = await site.call('POST', '/webhooks', { ...webhook, events: ['user.*', pattern] });
    t.deepEqual([status, body.detail.split(':', 2).join(':')], [400, 'events[1]: matches no type of event']);
  }
  await t.throwsAsync(site.apply({ webhooks: [{ ...webhook, events: ['usr.*'] }] }), { message: /matches no type/ });
});

test('webhooks that are added at the same time are all kept', async (t) => {
  const [site, receiver] = [await newTenant(stack), await receiverFor(t)];
  const ids = ['a', 'b', 'c', 'd'];
  await Promise.all(ids.map((id) => root.call('POST', `/webhooks?tenant=${site.id}`, receiver.webhook(['key.*'], id))));
  t.deepEqual(
    (await site.all('/webhooks')).map(({ id }) => id),
    ids,
  );
});

test("a tenant's own administrator can name no private address, and can keep the operator's", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['key.*']);
  const { port } = new URL(receiver.url);
  const browser = await site.browser(await site.user({ roles: [ADMIN] }));
  for (const url of [`${receiver.url}/2`, `http://localhost:${port}/`, `http://[::ffff:127.0.0.1]:${port}/`]) {
    const replies = [
      await site.call('POST', '/webhooks', { id: 'own', url, events: ['*'] }),
      await site.call('PATCH', '/webhooks/crm', { url }),
    ];
    for (const { status, body } of replies)
      t.deepEqual([status, body.detail], [400, 'url: must be on a public address']);
    t.is((await site.call('PATCH', '/settings', { webhooks: [{ ...receiver.webhook(['*']), url }] })).status, 400);
    t.is((await browser.fill('/admin/webhooks', { id: 'own', url, events: '*' }, 'Add')).status, 400);
    t.is((await browser.fill('/admin/webhooks/crm/edit', { url, events: '*' }, 'Save')).status, 400);
  }
  t.is((await site.call('PATCH', '/webhooks/crm', { events: ['role.created'] })).status, 200);
  await addRole(site, 'reached');
  await drained(stack, site);
  t.deepEqual(rolesAt(receiver), ['reached']);
});

test("a tenant's URL that turns out to lead to a private address is sent nothing", async (t) => {
  const { site, receiver } = await hookedTenant(t, stack, ['key.*']);
  // As if the tenant had given a name that only now resolves to this machine.
  const url = receiver.url.replace('127.0.0.1', 'localhost');
  await stack.db.query('UPDATE grantwell.endpoints SET public_only = true, url = $2 WHERE tenant_id = $1', [
    site.id,
    url,
  ]);
  await site.call('POST', '/webhooks/crm/test');
  t.like(await latestIs(site, { tries: 1 }), {
    status: 'pending',
    last_cause: 'the URL must lead to a public address',
  });
  t.deepEqual(receiver.requests, []);
});

test('a webhook with no secret is sent nothing until it has one', async (t) => {
  const [site, receiver] = [await newTenant(stack), await receiverFor(t)];
  await site.apply({ webhooks: [{ ...receiver.webhook(['role.*']), secret: undefined }], roles: ['early'] });
  await latestIs(site, { last_cause: 'the webhook has no secret yet' });
  t.deepEqual(receiver.requests, []);
  await site.apply({ webhooks: [receiver.webhook(['role.*'])] });
  t.like(await receiver.received(1), [{ verified: true, event: { data: { role: 'early' } } }]);
});
