import { trimAuditLog } from '@grantwell/auth-server/platform/audit/retention';
import { emit } from '@grantwell/auth-server/platform/events/emit';
import ava from 'ava';
import { parse } from 'csv-parse/sync';
import { faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { ADMIN, administered, CLIENTS } from './administrators.js';

// One of these moves the clock.
const test = ava.serial;
const DAY = 86_400;

const stack = await startStack({ api: false, tenant: { clients: CLIENTS, sign_in: ['password', 'passcode'] } });
let site = await administered(stack);
const admin = await site.user({ roles: [ADMIN] });

const totals = async (period) =>
  (await site.all('/sign-ins', { period })).reduce(([a, b], one) => [a + one.succeeded, b + one.failed], [0, 0]);

test.after.always(() => stack.close());

test('an entry says who, what, when and from where, and each filter narrows the log', async (t) => {
  const user = await site.user();
  await site.signIn({ ...user, password: 'wrong' }, {}, { headers: from('10.0.0.1') });
  await site.signIn(user, {}, { headers: from('10.0.0.2') });
  const [entry, ...more] = await site.all('/audit', { address: '10.0.0.1' });
  const about = { user_id: user.id, username: user.username, client_id: 'mobile' };
  t.like(entry, { ...about, action: 'sign_in.failed', actor: 'client:mobile', detail: { cause: 'wrong_password' } });
  t.deepEqual(more, []);
  const actions = async (query) =>
    (await site.all('/audit', { user_id: user.id, limit: 1, ...query })).map(({ action }) => action);
  t.deepEqual(await actions({ to: entry.at }), ['sign_in.failed', 'user.created']);
  t.deepEqual(await actions({ from: entry.at, to: entry.at }), ['sign_in.failed']);
  t.deepEqual(await actions({ actor: 'cli', to: entry.at.slice(0, 10) }), ['user.created']);
  t.deepEqual(await actions({ action: 'sign_in.succeeded', client_id: 'mobile' }), ['sign_in.succeeded']);
  t.deepEqual(await actions({ client_id: 'spa' }), []);
  t.deepEqual(await totals('day'), [1, 1]);
});

test('an address of any length is recorded, and a change that fails leaves no entry', async (t) => {
  const address = Array.from({ length: 300 }, () => random()).join('');
  await site.change((unit) => emit({ ...unit, actor: { name: 'anonymous', address } }, { type: 'test.long' }));
  await t.throwsAsync(
    site.change((unit) => emit(unit, { type: 'test.long' }).then(() => Promise.reject(new Error('undone')))),
  );
  t.like(await site.all('/audit', { action: 'test.long' }), { length: 1, 0: { address: address.slice(0, 100) } });
});

test('an export holds every entry once, and no cell of it can become a formula', async (t) => {
  const hostile = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', '\r=1', ' =1', '＝1', 'a;=1', 'a\n=1', '";=1'];
  await stack.db.query(
    `INSERT INTO grantwell.audit_log (tenant_id, at, action, actor, user_id, detail)
     SELECT 'default', now(), 'test.bulk', 'cli', ($1::text[])[n], '{"a": "é, \\"b\\""}'
     FROM generate_series(1, 2100) n`,
    [hostile],
  );
  const { body, headers } = await site.call('GET', '/audit/export?action=test.bulk');
  t.like(Object.fromEntries(headers), { 'content-type': 'text/csv; charset=utf-8', 'transfer-encoding': 'chunked' });
  const rows = parse(body, { columns: true });
  t.deepEqual([rows.length, new Set(rows.map(({ id }) => id)).size], [2100, 2100]);
  t.deepEqual(JSON.parse(rows[0].detail), { a: 'é, "b"' });
  const cells = rows.map(({ user_id }) => user_id).filter(Boolean);
  t.deepEqual(cells.map((cell) => cell.replaceAll("'", '')).reverse(), hostile);
  t.deepEqual(
    cells.flatMap((cell) => cell.split(/[;\t\r\n]/)).filter((part) => /^[\s"]*[=+\-@＝]/.test(part)),
    [],
  );
  t.like(await site.all('/audit', { action: 'audit_log.exported' }), [{ actor: 'client:ops' }]);
});

test('in a browser, the jobs of an ordinary day take a few clicks, on pages that anyone can use', async (t) => {
  const browser = await launchBrowser();
  t.teardown(() => browser.close());
  const { page, faults } = await openTab(browser, { viewport: { width: 360, height: 740 }, extraHTTPHeaders: from() });
  const click = (role, name) => page.getByRole(role, { name, exact: true }).first().click();
  const told = (text) => page.getByRole('status').getByText(text).waitFor();
  async function sees(name) {
    await page.getByRole('heading', { name, level: 1 }).waitFor();
    t.deepEqual(await faultsInLooks(page), [], name);
  }
  const carol = { username: '<b>carol</b>', password: random() };
  await page.goto(`${site.issuer}/admin`);
  await signInOn(page, admin);
  await sees('Overview');
  t.deepEqual(await page.locator('.total strong').allTextContents(), ['2', '1']);

  await click('link', 'Roles');
  await page.getByLabel('New role').fill('support');
  await click('button', 'Add role');
  await told('The role is added');
  await sees('Roles');
  await click('link', 'Users');
  await sees('Users');
  await click('link', 'Add user');
  await sees('Add a user');
  await page.getByLabel('User name').fill(carol.username);
  await page.getByLabel('Password').fill(carol.password);
  await page.getByLabel('support').check();
  await click('button', 'Add user');
  await told('The user is added');

  const { body } = await site.signIn(carol);
  await page.getByLabel('internal').check();
  await click('button', 'Save roles');
  await told('The roles are saved');
  await sees(carol.username);
  t.like(await site.all('/users', { q: '<b>' }), [{ roles: ['support', 'internal'] }]);
  await click('link', 'Sign out everywhere');
  await sees('out everywhere?');
  await click('button', 'Sign out everywhere');
  await told('signed out everywhere');
  t.is((await site.refresh(body.refresh_token)).status, 400);
  for (const [link, title] of [
    ['Edit', 'Edit'],
    ['Set password', 'Set the password'],
    ['Issue', 'Issue a passcode'],
  ]) {
    await click('link', link);
    await sees(title);
    await click('link', 'Cancel');
  }
  await click('link', 'Audit log');
  await page.getByLabel('User', { exact: true }).fill(carol.username);
  await click('button', 'Filter');
  await page.waitForURL(/user_id=/);
  await sees('Audit log');
  const csv = await page.request.get(await page.getByRole('link', { name: 'Export CSV' }).evaluate(({ href }) => href));
  const exported = parse(await csv.text(), { columns: true, bom: true });
  t.deepEqual(
    exported.map(({ action }) => action),
    await page.locator('.event').allTextContents(),
  );
  t.like(exported, [{ action: 'user.revoked', username: carol.username, actor_username: admin.username }]);
  t.deepEqual(faults, []);
});

test("a shortened retention hides and deletes old entries, but not another tenant's, and the chart moves on", async (t) => {
  const acme = await stack.addTenant();
  const stored = async ({ id }) =>
    (await stack.db.query(`SELECT FROM grantwell.audit_log WHERE tenant_id = $1 AND action <> 'keys.rotated'`, [id]))
      .length;
  const [before, counted] = [await stored(acme), await totals('day')];
  await stack.passTime(10 * DAY);
  site = await administered(stack);
  t.deepEqual([await totals('week'), await totals('month')], [[0, 0], counted]);
  t.is((await site.all('/audit', { user_id: admin.id, action: 'user.created' })).length, 1);
  await site.apply({ audit_retention_days: 5 });
  t.deepEqual(await site.all('/audit', { user_id: admin.id }), []);
  await trimAuditLog(stack.db);
  t.deepEqual([await stored(site), await stored(acme)], [1, before]);
});
