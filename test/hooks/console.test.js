import test from 'ava';
import { ADMIN, administered, CLIENTS } from '../administering/administrators.js';
import { doubleClick, faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { granted, outcome } from '../tokens/verdicts.js';
import { createRules, startEndpoint, writeModule } from './carriers.js';
import { deny, WORDS } from './every-way.js';

const inModule = createRules();
const env = { GRANTWELL_HOOKS: writeModule(inModule.answer, ['sign_in']), GRANTWELL_FETCH_ALLOW: '127.0.0.1' };
const stack = await startStack({ api: false, env, tenant: { clients: CLIENTS } });
test.after.always(() => stack.close());

async function tenantWith(t, names) {
  const endpoint = await startEndpoint((event) => endpoint.answer?.(event));
  t.teardown(endpoint.close);
  const site = await administered(
    await stack.addTenant({ clients: CLIENTS, hooks: names && endpoint.settings(names) }),
  );
  return { endpoint, site, admin: await site.user({ roles: [ADMIN] }) };
}
const reportOf = (site, hook, calls, query = '') =>
  eventually(`${calls} calls are shown`, async () =>
    (await granted(site.call('GET', `/hooks${query}`))).items.find((one) => one.hook === hook && one.calls === calls),
  );
const secretOn = (page) => /whsec_[\w+/=]{20,}/.exec(textOf(page))?.[0];

test('calls, denials, failures and latency are reported, and good calls push out no failure', async (t) => {
  const { endpoint, site } = await tenantWith(t, ['token']);
  for (endpoint.answer of [deny, () => 42]) await site.serviceToken();
  await reportOf(site, 'token', 2);
  endpoint.answer = () => ({ claims: { sub: 'x' } });
  for (let calls = 0; calls < 25; calls++) await granted(site.serviceToken());
  const report = await reportOf(site, 'token', 27);
  t.like(report, { via: 'http', set: true, denials: 1, failures: 1 });
  t.true(report.mean_ms > 0 && report.slowest_ms >= report.mean_ms);
  t.is(report.recent.length, 20);
  t.like(report.recent[0], { outcome: 'answered', client_id: 'billing', user_id: null });
  t.regex(report.recent[0].cause, /ignored.*claims\.sub/);
  t.like(report.recent_failures, [{ outcome: 'failed', cause: 'it answered with a number, and not with an object' }]);
  t.false(JSON.stringify(report).includes('Zahlung'));
});

test("the module's errors and answers are shown to the default tenant's administrators alone", async (t) => {
  const [{ site }, root] = [await tenantWith(t), await administered(stack)];
  const user = await site.user();
  const rule = inModule.about(user.id, { sign_in: () => Promise.reject(new Error('db.internal is down')) });
  await site.signIn(user);
  t.like((await reportOf(site, 'sign_in', 1)).recent_failures, [{ user_id: user.id, cause: null }]);
  t.regex((await reportOf(root, 'sign_in', 1, `?tenant=${site.id}`)).recent_failures[0].cause, /db\.internal/);
  rule.sign_in = deny;
  const trial = { hook: 'sign_in', user: user.email };
  t.like((await site.call('POST', '/hooks/test', trial)).body.items, [
    { via: 'module', outcome: 'denied', answer: null },
  ]);
  t.deepEqual((await root.call('POST', `/hooks/test?tenant=${site.id}`, trial)).body.items[0].answer, { deny: WORDS });
});

test('a trial event of each hook is signed and marked, and its answer changes nothing', async (t) => {
  const names = ['password', 'sign_up', 'token', 'grant'];
  const { endpoint, site, admin } = await tenantWith(t, names);
  endpoint.answer = ({ hook }) =>
    ({ password: { user: { id: 'made-by-trial' } }, sign_up: { roles: ['unheard-of'] } })[hook];
  const outcomes = [];
  for (const hook of names)
    outcomes.push((await granted(site.call('POST', '/hooks/test', { hook, user: admin.id }))).items[0].outcome);
  t.deepEqual(outcomes, ['answered', 'failed', 'nothing', 'nothing']);
  const events = endpoint.requests.map(({ body }) => JSON.parse(body));
  t.deepEqual(
    events.map(({ hook, trial }) => trial && hook),
    names,
  );
  t.deepEqual([events[0].username, events[2].user.id], ['trial-user', admin.id]);
  t.is((await site.call('GET', '/users/made-by-trial')).status, 404);
  await site.apply({ hooks: null });
  t.is((await site.call('POST', '/hooks/test', { hook: 'token' })).status, 409);
});

test('setting hooks up twice shows one secret, and a stale form undoes nobody’s change', async (t) => {
  const { endpoint, site, admin } = await tenantWith(t);
  const browser = await site.browser(admin);
  const [form, stale] = [await browser.visit('/admin/hooks'), await browser.visit('/admin/hooks')];
  const values = { url: endpoint.url, names: 'token', timeout: '1,5' };
  const [first, second] = await Promise.all([1, 2].map(() => browser.submit(form, values, 'Set up')));
  endpoint.secret = secretOn(first);
  t.is(secretOn(second), endpoint.secret);
  t.is((await browser.submit(stale, { ...values, names: 'grant' }, 'Set up')).status, 409);
  t.is(outcome(await site.serviceToken()), 'ok');

  const editing = await browser.visit('/admin/hooks/edit');
  await site.apply({ hooks: { url: endpoint.url, names: ['token', 'sign_in'], timeout: 1.5 } });
  await browser.submit(editing, { ...values, timeout: '3' }, 'Save');
  t.deepEqual((await site.call('GET', '/settings')).body.hooks, {
    url: endpoint.url,
    names: ['token', 'sign_in'],
    timeout: 3,
  });
});

test('Detach that is sent twice succeeds, and a stale page does not claim it of a user who has moved in', async (t) => {
  const { endpoint, site, admin } = await tenantWith(t, ['password']);
  const browser = await site.browser(admin);
  const signIn = (id, migrate) => {
    endpoint.answer = () => ({ user: { id }, migrate });
    return granted(site.signIn({ username: `name-${id}`, password: 'theirs' }));
  };
  for (const id of ['held', 'moving']) await signIn(id, false);
  const [form, stale] = [
    await browser.visit('/admin/users/held/detach'),
    await browser.visit('/admin/users/moving/detach'),
  ];
  for (const page of await Promise.all([1, 2].map(() => browser.submit(form))))
    t.regex(textOf(page), /The user is detached/);
  t.false((await site.call('GET', '/users/held')).body.in_password_hook);
  await signIn('moving', true);
  t.is((await browser.submit(stale)).status, 409);
});

test('in Chromium, an administrator finds a broken hook, tries it and removes it, on accessible pages', async (t) => {
  const [{ endpoint, site, admin }, browser] = [await tenantWith(t, ['sign_in', 'token']), await launchBrowser()];
  t.teardown(() => browser.close());
  const { page, faults } = await openTab(browser, { viewport: { width: 1000, height: 800 } });
  async function look(name) {
    await page.getByRole('heading', { name }).first().waitFor();
    await page.waitForLoadState();
    t.deepEqual(await faultsInLooks(page), [], name);
  }
  const press = (name, role = 'button') => page.getByRole(role, { name, exact: true }).first().click();
  endpoint.answer = deny;
  await page.goto(site.authorization().url);
  await signInOn(page, admin);
  await look('You cannot sign in');
  t.is(await page.getByRole('alert').innerText(), WORDS);
  endpoint.answer = () => ({ '<i>typo</i>': true });
  await press('Try again', 'link');
  await look('Back in a moment');

  await site.serviceToken();
  await reportOf(site, 'token', 1);
  await page.goto(`${site.issuer}/admin`);
  await press('Hooks', 'link');
  await look('Hooks');
  await press('token', 'link');
  await look('The token hook');
  await page.getByRole('cell', { name: '<i>typo</i>: is not a known field' }).first().waitFor();
  endpoint.answer = () => ({ claims: { plan: '<b>gold</b>' } });
  await doubleClick(page, page.getByRole('button', { name: 'Send a trial event' }));
  await look('Trial of the token hook');
  await page.reload();
  t.regex(await page.locator('pre').innerText(), /"plan": "<b>gold<\/b>"/);
  await press('Hooks', 'link');
  await press('Edit', 'link');
  await look('Edit the hooks');
  await press('Cancel', 'link');
  endpoint.close();
  await press('Remove', 'link');
  await doubleClick(page, page.getByRole('button', { name: 'Remove', exact: true }));
  await page.getByText('The hooks are removed.').waitFor();
  await look('Set up hooks over HTTP');
  t.is(outcome(await site.serviceToken()), 'ok');
  t.deepEqual(faults, []);
});
