import test from 'ava';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { copyables, manage, ownToken, PUBLIC_APP, register, registered, signedIn } from './third-parties.js';

let stack;
let token;
let browser;
test.before(async () => {
  const roles = ['grantwell-admin'];
  const client_secret = random();
  const ops = { client_id: 'ops', client_secret, grant_types: ['client_credentials'], scope: 'grantwell:admin' };
  stack = await startStack({
    api: false,
    tenant: { client_registration: 'open', roles, clients: [{ ...ops, roles, first_party: true }] },
  });
  token = (await ownToken(stack, 'ops', client_secret)).body.access_token;
  browser = await signedIn(stack, await stack.user({ roles }));
});
test.after.always(() => stack?.close());

const call = (method, path, json) => request(`${stack.issuer}/api/v1/admin${path}`, { method, json, token });
const open = (path) => browser.open(`${stack.issuer}/admin/clients${path}`);
const SERVICE = { grant_types: ['client_credentials'], token_endpoint_auth_method: 'client_secret_basic' };
const statusOf = async (id, secret) => (await ownToken(stack, id, secret)).status;

test('a client is added, changed, rotated, disabled and deleted through the API, and each step is audited', async (t) => {
  const entry = { ...SERVICE, client_id: 'reports', scope: 'orders:read' };
  const added = await call('POST', '/clients', entry);
  t.like(added, { status: 201, body: { source: 'operator', state: 'enabled', last_used_at: null } });
  t.is((await call('POST', '/clients', entry)).status, 409);
  t.is(await statusOf('reports', added.body.client_secret), 200);
  const changed = await call('PATCH', '/clients/reports', { client_name: 'Reports' });
  t.like(changed.body, { client_name: 'Reports', scope: 'orders:read', client_secret: undefined });
  const { client_secret: secret } = (await call('POST', '/clients/reports/rotate-secret', {})).body;
  t.deepEqual([await statusOf('reports', added.body.client_secret), await statusOf('reports', secret)], [401, 200]);
  t.is((await call('PATCH', '/clients/reports', { disabled: true })).body.state, 'disabled');
  t.is(await statusOf('reports', secret), 401);
  t.is((await call('DELETE', '/clients/reports')).status, 204);
  for (const [method, json] of [['GET'], ['PATCH', SERVICE], ['DELETE']])
    t.is((await call(method, '/clients/reports', json)).status, 404);
  const log = await stack.db.query(
    "SELECT actor, action FROM grantwell.audit_log WHERE client_id = 'reports' ORDER BY id",
  );
  const actions = ['created', 'updated', 'secret_rotated', 'disabled', 'deleted'];
  t.deepEqual(
    log,
    actions.map((action) => ({ actor: 'client:ops', action: `client.${action}` })),
  );
});

test('clients are searched by name, state and source, a page at a time', async (t) => {
  const apps = await Promise.all(
    [{}, {}, SERVICE].map((more) => registered(stack, { client_name: '100% Needle', ...more })),
  );
  const search = async (query) =>
    (await call('GET', `/clients?${new URLSearchParams({ q: '0% nEEd', ...query })}`)).body;
  const idsOf = (items) => items.map(({ client_id }) => client_id);
  const first = await search({ limit: 2 });
  const second = await search({ limit: 2, cursor: first.next_cursor });
  t.deepEqual([...idsOf([...first.items, ...second.items]), second.next_cursor], [...idsOf(apps).sort(), null]);
  t.deepEqual(idsOf((await search({ state: 'pending' })).items), [apps[2].client_id]);
  for (const query of [{ source: 'operator' }, { q: '1%N' }, { owner_id: 'nobody' }])
    t.deepEqual((await search(query)).items, []);
  const page = await open('?q=needle&limit=2&state=');
  t.is(textOf(page).match(/Needle/g).length, 2);
  t.is(textOf(await browser.follow(page, 'Next page')).match(/Needle/g).length, 1);
});

test('not even an administrator can give a self-registered client a privilege', async (t) => {
  const { client_id } = await registered(stack, SERVICE);
  const privileges = {
    first_party: true,
    roles: ['internal'],
    claims: { a: 1 },
    token_response_claims: ['sub'],
    introspection_audiences: [stack.audience],
    grant_types: ['password'],
    scope: 'orders:write',
  };
  for (const [field, value] of Object.entries(privileges)) {
    t.is((await call('PATCH', `/clients/${client_id}`, { [field]: value })).body.errors?.[0].field, field);
  }
  await t.throwsAsync(stack.apply({ clients: [{ client_id, first_party: true }] }), { message: /self-registered/ });
});

test('a rejected app stays shut until it is approved', async (t) => {
  const app = await registered(stack, SERVICE);
  const path = `/clients/${app.client_id}`;
  t.is((await call('POST', `${path}/reject`)).status, 204);
  t.is((await call('PATCH', path, { disabled: false })).status, 409);
  t.deepEqual([await statusOf(app.client_id, app.client_secret), (await manage(app, 'GET')).status], [401, 403]);
  t.is((await call('POST', `${path}/approve`)).status, 204);
  t.like((await call('GET', path)).body, { state: 'enabled', expires_at: null });
  t.is(
    (await ownToken(stack, app.client_id, app.client_secret, { scope: 'orders:read orders:write' })).body.scope,
    'orders:read',
  );
  for (const verb of ['approve', 'reject']) t.is((await call('POST', `/clients/billing/${verb}`)).status, 409);
});

test('the console adds, edits, rotates, disables, enables and deletes an app', async (t) => {
  const values = { client_id: 'new', grant_types: 'client_credentials', scope: 'orders:read', roles: 'internal' };
  const form = await open('/-/new');
  t.is((await browser.submit(form, { ...values, client_id: 'spa' })).status, 409);
  const [secret] = copyables(await browser.submit(form, values));
  t.is(await statusOf('new', secret), 200);
  const saved = await browser.submit(await open('/new'), { ...values, client_name: 'Renamed' }, 'Save');
  t.regex(textOf(saved), /Renamed .*The changes are saved/);
  const [next] = copyables(await browser.submit(await browser.follow(saved, 'Rotate secret'), { overlap: '0' }));
  t.is(await statusOf('new', secret), 401);
  const disabled = await browser.submit(await browser.follow(saved, 'Disable'), {}, 'Disable app');
  t.is(await statusOf('new', next), 401);
  await browser.submit(disabled, {}, 'Enable');
  t.is(await statusOf('new', next), 200);
  t.regex(
    textOf(await browser.submit(await browser.follow(saved, 'Delete app'), {}, 'Delete app')),
    /The app is deleted/,
  );
  t.is((await open('/new')).status, 404);
});

test('the console rejects an app, and approves it after all', async (t) => {
  const app = await registered(stack, SERVICE);
  const rejected = await browser.submit(
    await browser.follow(await open(`/${app.client_id}`), 'Reject'),
    {},
    'Reject app',
  );
  t.is(await statusOf(app.client_id, app.client_secret), 401);
  await browser.submit(rejected, {}, 'Approve');
  t.is(await statusOf(app.client_id, app.client_secret), 200);
});

test('the API, the console and the command each make an initial access token that works once', async (t) => {
  const tokens = [
    (await call('POST', '/initial-access-tokens', {})).body.initial_access_token,
    copyables(await browser.submit(await open('/-/invite'), { uses: '1', expires_in: '3600' }))[0],
    (await stack.cli(['clients', 'invite', '--expires-in', '1h'])).stdout.trim().split('\n').at(-1),
  ];
  for (const token of tokens) {
    for (const status of [201, 401]) t.is((await register(stack, PUBLIC_APP, { token })).status, status);
  }
});

test('an initial access token is withdrawn in the API or the console, and only in its own tenant', async (t) => {
  const other = await stack.addTenant({ client_registration: 'token' });
  const [path, there] = ['/initial-access-tokens', `?tenant=${other.id}`];
  const withdrawals = [
    (id) => call('DELETE', `${path}/${id}${there}`),
    async () => browser.submit(await open(`/-/invite${there}`), {}, 'Withdraw'),
  ];
  for (const withdraw of withdrawals) {
    const { initial_access_token: token, ...made } = (await call('POST', path + there, { uses: 5 })).body;
    const { items } = (await call('GET', path + there)).body;
    t.like(items, [{ uses_left: 5 }]);
    t.deepEqual(items, [made]);
    t.is((await call('DELETE', `${path}/${items[0].id}`)).status, 404);
    t.is((await register(other, PUBLIC_APP, { token })).status, 201);
    await withdraw(items[0].id);
    t.is((await register(other, PUBLIC_APP, { token })).status, 401);
  }
  t.is((await call('GET', `/audit${there}&action=initial_access_token.withdrawn`)).body.items.length, 2);
});

test('the console does not approve an app that changed after its page was opened', async (t) => {
  const app = await registered(stack, { ...SERVICE, client_name: 'Weather', scope: 'openid' });
  const { client_id, client_secret } = app;
  for (const client_name of ['Weather', 'Payroll']) {
    const page = await open(`/${client_id}`);
    t.is((await manage(app, 'PUT', { ...SERVICE, client_id, client_name, scope: 'orders:read' })).status, 200);
    t.regex(textOf(await browser.submit(page, {}, 'Approve')), /changed after you opened/);
    t.is(await statusOf(client_id, client_secret), 400);
  }
  await browser.submit(await open(`/${client_id}`), {}, 'Approve');
  t.is(await statusOf(client_id, client_secret), 200);
});

test('the command approves an app', async (t) => {
  const app = await registered(stack, SERVICE);
  t.regex((await stack.cli(['clients', 'approve', app.client_id])).stdout, /^Approved/);
  t.is(await statusOf(app.client_id, app.client_secret), 200);
});
