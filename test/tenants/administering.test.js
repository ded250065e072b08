import { rotateKeys } from '@grantwell/auth-server/domain/keys/rotate';
import { readSecret } from '@grantwell/auth-server/domain/tenants/secrets';
import test from 'ava';
import { decodeProtectedHeader } from 'jose';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { administered, consoleOf, dataUri, operatorOf, svgLogo } from './tenants.js';

let stack;
let acme;
let root;
let local;
let rootConsole;
let localConsole;
test.before(async () => {
  stack = await startStack({ api: false, tenant: administered() });
  acme = await stack.addTenant(administered({ id: 'acme' }));
  [root, local, rootConsole, localConsole] = await Promise.all([
    operatorOf(stack),
    operatorOf(acme),
    consoleOf(stack),
    consoleOf(acme),
  ]);
});
test.after.always(() => stack?.close());

const statusOf = async (reply) => (await reply).status;
const actors = async (tenant, action) =>
  (
    await stack.db.query('SELECT actor FROM grantwell.audit_log WHERE tenant_id = $1 AND action = $2', [tenant, action])
  ).map(({ actor }) => actor);
const newTenant = async (settings) => (await root('POST', '/tenants', { id: random('t-'), ...settings })).body.id;
const upstream = { id: 'corp', issuer: 'https://corp.example', client_id: 'us' };
const ldap = { url: 'ldaps://ldap.example', user_base: 'dc=example', bind_dn: 'cn=reader' };

test.serial('keys rotate with notice or at once, and a revoked key takes its tokens with it', async (t) => {
  const signing = async () =>
    (await root('GET', '/keys?tenant=acme')).body.items.find((key) => key.alg === 'ES256' && key.state === 'current');
  const { kid } = decodeProtectedHeader(local.token);
  t.is(await statusOf(local('POST', '/keys/rotate')), 204);
  t.like(await signing(), { kid });
  t.true(Date.parse((await signing()).until) < Date.now() + 2 * 3600_000);
  t.is(await statusOf(local('POST', '/keys/rotate-now')), 204);
  t.not((await signing()).kid, kid);
  t.is(await statusOf(local('POST', `/keys/${decodeProtectedHeader(root.token).kid}/revoke`)), 404);
  t.is(await statusOf(local('GET', '/keys')), 200);
  t.regex(textOf(await localConsole.fill(`/keys/${kid}/revoke`, {}, 'Revoke')), /The key is revoked/);
  t.is(await statusOf(local('GET', '/keys')), 401);
  t.deepEqual(await actors('acme', 'key.revoked'), [`user:${localConsole.user.id}`]);
  local = await operatorOf(acme);
});

test.serial("a tenant's administrator can sign everyone out of that tenant, and of no other", async (t) => {
  t.is(await statusOf(local('POST', '/tenants/default/revoke')), 403);
  t.is(await statusOf(local('POST', '/tenants/acme/revoke')), 204);
  t.deepEqual([await statusOf(local('GET', '/settings')), await statusOf(root('GET', '/settings'))], [401, 200]);
  t.regex((await localConsole.visit('/keys')).url, /signin/);
  [local, localConsole] = await Promise.all([operatorOf(acme), consoleOf(acme)]);
});

test("a tenant's own administrator cannot grow its key set without bound", async (t) => {
  const site = await stack.addTenant(administered());
  const [own, ownConsole] = await Promise.all([operatorOf(site), consoleOf(site)]);
  await site.change(async (unit) => {
    for (let done = 0; done < 9; done++) await rotateKeys(unit, true);
  });
  const statuses = await Promise.all([1, 2].map(() => statusOf(own('POST', '/keys/rotate-now'))));
  t.deepEqual(statuses.sort(), [204, 409]);
  t.regex(textOf(await ownConsole.fill('/keys', {}, 'Rotate now')), /still publishes 20 retired keys/);
  t.is(await statusOf(own('POST', '/keys/rotate')), 204);
  t.is(await statusOf(root('POST', `/keys/rotate-now?tenant=${site.id}`)), 204);
});

test('the API approves an app only if it is as the administrator saw it', async (t) => {
  const site = await stack.addTenant({ client_registration: 'open' });
  const json = { grant_types: ['client_credentials'], scope: 'openid orders:read' };
  const { client_id } = (await request(`${site.issuer}/register`, { json })).body;
  const approve = (seen) =>
    statusOf(root('POST', `/clients/${client_id}/approve?${new URLSearchParams({ tenant: site.id, ...seen })}`));
  for (const seen of [{ if_name: 'Weather' }, { if_scope: 'openid' }, { if_scope: '' }]) t.is(await approve(seen), 409);
  t.is(await approve({ if_name: '', if_scope: 'orders:read openid' }), 204);
});

test('a tenant is added, disabled, enabled and deleted at run time, and each step is audited', async (t) => {
  const signInPage = () => request(`${stack.issuer}/t/life/signin`);
  t.is(await statusOf(signInPage()), 404);
  const added = await root('POST', '/tenants?tenant=acme', { id: 'life', name: 'Life' });
  t.like(added, { status: 201, body: { name: 'Life', issuer: `${stack.issuer}/t/life`, disabled: false } });
  t.regex((await signInPage()).body, /Life/);
  t.is(await statusOf(root('POST', '/tenants', { id: 'life' })), 409);
  const disabled = await root('PATCH', '/tenants/life?tenant=acme', { disabled: true });
  t.deepEqual(disabled.body, { ...added.body, disabled: true });
  t.deepEqual([await statusOf(signInPage()), (await root('GET', '/tenants/life')).body.disabled], [404, true]);
  t.deepEqual((await root('PATCH', '/tenants/life', { disabled: false })).body, added.body);
  t.is(await statusOf(signInPage()), 200);
  for (const action of ['created', 'disabled', 'enabled']) {
    t.deepEqual(await actors('life', `tenant.${action}`), ['default/client:operator']);
  }
  const twice = await Promise.all([1, 2].map(() => statusOf(root('DELETE', '/tenants/life'))));
  t.deepEqual(twice.sort(), [204, 404]);
  t.true((await actors('default', 'tenant.deleted')).includes('default/client:operator'));
  t.is(await statusOf(root('DELETE', '/tenants/default')), 409);
  t.is(await statusOf(root('PATCH', '/tenants/default', { disabled: true })), 409);
});

test('a tenant that is refused for a setting is not made', async (t) => {
  t.is((await root('POST', '/tenants', { id: 'half', sign_in: ['ldap'] })).body.errors[0].field, 'sign_in');
  t.is(await statusOf(root('GET', '/tenants/half')), 404);
  t.is((await root('POST', '/tenants', { id: 'Not An Id' })).body.errors[0].field, 'id');
});

test('tenants are searched by any part of a name, as plain text, and paged by cursor', async (t) => {
  await Promise.all(['p1', 'p2', 'p3'].map((id) => newTenant({ id, name: `The 100% Shop ${id}` })));
  const first = (await root('GET', '/tenants?q=0%25+SHOP&limit=2')).body;
  const second = (await root('GET', `/tenants?q=0%25+SHOP&limit=2&cursor=${first.next_cursor}`)).body;
  t.deepEqual([...first.items, ...second.items].map(({ id }) => id).join(), 'p1,p2,p3');
  t.is(second.next_cursor, null);
  t.deepEqual((await root('GET', '/tenants?q=The%25p1')).body.items, []);
  t.is(await statusOf(rootConsole.visit('/tenants?cursor=!')), 400);
});

test("another tenant's administrator cannot list, add, disable or delete tenants, not even their own", async (t) => {
  for (const call of ['GET /tenants', 'GET /tenants/default', 'GET /tenants/nobody', 'DELETE /tenants/acme']) {
    t.is(await statusOf(local(...call.split(' '))), 403, call);
  }
  for (const disabled of [true, false]) t.is(await statusOf(local('PATCH', '/tenants/acme', { disabled })), 403);
  t.is(await statusOf(local('POST', '/tenants', { id: 'mine' })), 403);
  const pages = ['/tenants', '/tenants/acme', '/tenants/acme/disable', '/tenants/acme/delete'];
  for (const path of [...pages, '/settings/providers', '/settings/directory']) {
    t.is(await statusOf(localConsole.visit(path)), 403, path);
  }
});

test("a tenant's administrator changes its settings, but none that reaches beyond it", async (t) => {
  const read = (await local('GET', '/settings')).body;
  const changed = await local('PATCH', '/settings', { ...read, colour: '#F80', developer_portal: 'approval' });
  t.like(changed.body, { colour: '#ff8800', developer_portal: 'approval' });
  const beyond = { issuer: 'https://a.example', host_aliases: ['b.example'], upstreams: [upstream], ldap };
  for (const [name, value] of Object.entries({ ...beyond, revocation_cap: 100_000 })) {
    t.is(await statusOf(local('PATCH', '/settings', { [name]: value })), 403, name);
  }
  const forged = { action: 'address', issuer: 'https://a.example' };
  t.is(await statusOf(localConsole.fill('/settings', forged, 'Save retention')), 403);
  t.deepEqual((await local('GET', '/settings')).body, changed.body);
});

test("a tenant's administrator cannot choose where the server posts logout tokens", async (t) => {
  const app = { client_id: random('app-'), redirect_uris: ['https://app.example/back'] };
  const [path, aimed] = [`/clients/${app.client_id}`, { backchannel_logout_uri: `${stack.issuer}/healthz` }];
  t.is(await statusOf(local('POST', '/clients', { ...app, ...aimed })), 403);
  t.is(await statusOf(local('POST', '/clients', app)), 201);
  t.is(await statusOf(local('PATCH', path, aimed)), 403);
  t.is(await statusOf(root('PATCH', `${path}?tenant=acme`, aimed)), 200);
  t.like((await local('PATCH', path, { ...aimed, client_name: 'Ours' })).body, aimed);
  t.is(await statusOf(local('PATCH', path, { backchannel_logout_uri: null })), 200);
});

test('secrets go in and never come out, and the console keeps what its forms do not show', async (t) => {
  const [client_secret, bind_password] = [random(), random()];
  const id = await newTenant();
  const there = `?tenant=${id}`;
  const upstreams = [{ ...upstream, client_secret, scopes: ['openid'] }];
  const settings = { upstreams, ldap: { ...ldap, bind_password }, sign_in: ['password', 'upstream', 'ldap'] };
  const replies = [
    await root('PATCH', `/settings${there}`, settings),
    await root('GET', `/settings${there}`),
    await rootConsole.fill(`/settings/directory${there}`, { url: 'wrong', bind_password }, 'Save'),
    await rootConsole.visit(`/settings/providers/corp${there}`),
    await rootConsole.fill(`/settings/providers/corp${there}`, { name: 'Corp', client_secret: '' }, 'Save'),
  ];
  t.is(replies.map(({ status }) => status).join(), '200,200,400,200,200');
  t.notRegex(JSON.stringify([replies, stack.logs]), new RegExp(`${client_secret}|${bind_password}`));
  t.like((await root('GET', `/settings${there}`)).body.upstreams[0], { name: 'Corp', scopes: ['openid'] });
  t.is(await readSecret(stack.store, id, 'upstream corp'), client_secret);
  for (const path of ['providers/corp', 'directory']) {
    await rootConsole.fill(`/settings/${path}/remove${there}`, {}, 'Remove');
  }
  t.deepEqual((await root('GET', `/settings${there}`)).body.sign_in, ['password']);
  t.is(await readSecret(stack.store, id, 'upstream corp'), undefined);
});

test('a change that would lock every administrator out is refused', async (t) => {
  const refused = await root('PATCH', '/settings', { sign_in: ['passkey'] });
  t.deepEqual([refused.status, /no administrator/.test(refused.body.detail)], [409, true]);
  t.deepEqual((await root('GET', '/settings')).body.sign_in, ['password']);
  t.is(await statusOf(root('PATCH', `/settings?tenant=${await newTenant()}`, { sign_in: ['passkey'] })), 200);
});

test('a colour or a logo that is something else is refused by name', async (t) => {
  for (const [field, value] of [
    ['colour', '#fff;}body{display:none'],
    ['logo', 'https://cdn.example/logo.png'],
    ['logo', dataUri('text/html', svgLogo())],
    ['logo', dataUri('image/png', '<script>alert(1)</script>')],
    ['logo', dataUri('image/svg+xml', svgLogo(' '.repeat(33_000)))],
  ]) {
    t.is((await root('PATCH', '/settings', { [field]: value })).body.errors?.[0].field, field);
  }
});

test('a form with a file is held to the limit and the checks of any form', async (t) => {
  const page = await rootConsole.visit('/settings');
  const csrf = /name="csrf" value="([^"]*)"/.exec(page.body)[1];
  function upload(fields) {
    const body = new FormData();
    for (const [name, value] of Object.entries({ csrf, action: 'looks', ...fields })) body.append(name, value);
    return statusOf(rootConsole.open(page.url, { body }));
  }
  t.is(await upload({ csrf: 'wrong' }), 403);
  t.is(await upload({ logo: new Blob(['x'.repeat(60_000)], { type: 'image/png' }) }), 413);
  t.is(await upload({ logo: new Blob(['words'], { type: 'image/png' }) }), 400);
  const headers = { 'Content-Type': 'multipart/form-data; boundary=x' };
  t.is(await statusOf(rootConsole.open(page.url, { body: 'broken', headers })), 400);
});

test('an API is added, changed and deleted, and clients lose its scopes with it', async (t) => {
  const id = 'https://reports.example/v1?x=%2F';
  const path = `/apis/${encodeURIComponent(id)}`;
  t.is(await statusOf(root('PATCH', path, { name: 'Reports' })), 404);
  const added = await root('POST', '/apis', { id, scopes: ['reports:read'] });
  t.deepEqual([added.status, added.headers.get('Location')], [201, `${stack.issuer}/api/v1/admin${path}`]);
  t.is(await statusOf(root('POST', '/apis', { id, scopes: [] })), 409);
  t.is((await root('PATCH', path, { third_party_scopes: ['other'] })).body.errors[0].field, 'third_party_scopes');
  const form = { access_token_lifetime: '60', scope_descriptions: 'reports:read See reports\r\n' };
  t.regex(textOf(await rootConsole.fill(path, form, 'Save')), /The API is saved/);
  t.like((await root('GET', '/apis?q=REPORTS:')).body.items[0], {
    scope_descriptions: { 'reports:read': 'See reports' },
  });
  await stack.apply({ clients: [{ client_id: 'billing', scope: 'orders:read reports:read' }] });
  t.is((await stack.serviceToken({ scope: 'reports:read' })).body.expires_in, 60);
  t.is(await statusOf(local('DELETE', path)), 404);
  t.is(await statusOf(root('DELETE', path)), 204);
  t.is((await stack.serviceToken({ resource: id })).body.error, 'invalid_target');
  await root('POST', '/apis', { id: 'urn:other', scopes: ['reports:read'] });
  t.is((await stack.serviceToken({ scope: 'reports:read' })).body.error, 'invalid_scope');
  t.is((await stack.serviceToken()).body.scope, 'orders:read');
});

test('the console adds, disables and enables a tenant, and deletes it only once its id is typed', async (t) => {
  const added = await rootConsole.fill('/tenants', { id: 'shop', name: '<b>Shop</b>' }, 'Add tenant');
  t.regex(textOf(added), /<b>Shop<\/b> .*The tenant is added/);
  const disabled = await rootConsole.submit(await rootConsole.follow(added, 'Disable'), {}, 'Disable');
  t.true((await root('GET', '/tenants/shop')).body.disabled);
  t.regex(textOf(await rootConsole.submit(disabled, {}, 'Enable')), /People can sign in/);
  const remove = (id) => rootConsole.fill('/tenants/shop/delete?tenant=shop', { id }, 'Delete for good');
  t.is(await statusOf(remove('shoe')), 400);
  t.regex(textOf(await remove('shop')), /The tenant is deleted/);
  t.is(await statusOf(root('GET', '/tenants/shop')), 404);
});
