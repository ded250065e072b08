import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { userChanges } from '@grantwell/auth-server/domain/users/fields';
import { createRoutes } from '@grantwell/auth-server/routes';
import { registerApp } from '@grantwell/auth-server/web/developer/apps';
import { describeFault } from '@grantwell/shared/mistakes';
import test from 'ava';
import { decodeJwt } from 'jose';
import { appFor } from '../administering/administrators.js';
import { request } from '../harness/http.js';
import { REDIRECT_URI, random } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { callAccount, oldSignIn, TEMPLATE_APP } from '../leaving-aspnet/old-app.js';
import { ACCESS_TOKEN, EXCHANGE } from '../more-grants/clients.js';
import { unescaped } from '../third-parties/third-parties.js';
import { admin, site, stack } from './stack.js';

const SERVICE = { client_id: 'service', client_secret: random('secret-') };
const EVERYTHING = 'openid profile email orders:read';

test.before(() =>
  site.apply({
    clients: [
      TEMPLATE_APP,
      { ...appFor('curious', EVERYTHING), token_response_claims: ['attributes', 'note', 'name'] },
      { ...SERVICE, grant_types: [EXCHANGE], introspection_audiences: [site.audience], scope: 'orders:read' },
    ],
    owin: { token_paths: ['/Token'], clients: ['template'], extra_fields: { all: 'attributes', one: 'note' } },
  }),
);

const stored = async ({ id }) => (await site.call('GET', `/users/${id}`)).body;
const plainUser = (fields) => site.user({ password: undefined, ...fields });
const nested = (levels) => `${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}`;

/** A reply's text, with each JWT in it decoded. */
const readable = ({ body }) =>
  JSON.stringify(body ?? '').replace(/eyJ[\w-]+\.[\w-]+\.[\w-]+/g, (jwt) => JSON.stringify(decodeJwt(jwt)));

test('attributes reach no token, no app, no page of the user and no log', async (t) => {
  const marker = random('marker-');
  const user = await site.user({ name: 'Ada', attributes: { note: marker } });
  const app = await site.change((unit) =>
    registerApp(unit, user.id, 'browser', { client_name: 'Mine', redirect_uris: [REDIRECT_URI], scope: 'openid' }),
  );
  const tokens = await site.signIn(user, { client_id: 'curious' });
  const { access_token, refresh_token } = tokens.body;
  const old = await oldSignIn(site, user);
  const exchange = { grant_type: EXCHANGE, subject_token: access_token, subject_token_type: ACCESS_TOKEN };
  const seen = {
    tokens,
    old,
    oldUserInfo: await callAccount(site, 'UserInfo', { token: old.body.access_token }),
    code: await site.token(await site.code(user, { scope: EVERYTHING })),
    userinfo: await request(`${site.issuer}/userinfo`, { token: access_token }),
    access: await site.post('/introspect', { client_id: 'curious', token: access_token }),
    grant: await site.post('/introspect', { client_id: 'curious', token: refresh_token }),
    refreshed: await site.refresh(refresh_token, { client_id: 'curious' }),
    exchanged: await site.token({ ...exchange, ...SERVICE }),
  };
  const token = await site.tokenOf(user, 'account-app');
  seen.changed = await request(`${site.issuer}/api/v1/account/profile`, { method: 'PATCH', token, json: {} });
  for (const [where, { status }] of Object.entries(seen)) t.is(status, 200, where);

  const browser = await site.browser(user);
  const { router, json } = createRoutes(stack.store);
  const pages = router.stack.filter(
    ({ methods, path }) => methods.includes('GET') && /^\/(account|developer)/.test(path),
  );
  for (const { path } of pages) seen[path] = await browser.visit(path.replace(/:\w+/g, app.client.id));
  for (const { path } of json.filter(({ method, access }) => method === 'GET' && access === 'account')) {
    seen[path] = await request(site.issuer + path, { token });
  }
  for (const path of ['/account', '/developer', '/developer/apps/:id', '/api/v1/account/profile']) {
    t.is(seen[path].status, 200, path);
  }
  seen.audit = await site.call('GET', `/audit?user_id=${user.id}`);
  seen.logs = { body: stack.logs };
  t.deepEqual(
    Object.keys(seen).filter((where) => readable(seen[where]).includes(marker)),
    [],
  );
  t.regex(readable(tokens), /"preferred_username"/);
  t.deepEqual((await stored(user)).attributes, { note: marker });
});

test('users cannot set their own attributes', async (t) => {
  const user = await site.user({ attributes: { plan: 'free' } });
  const [token, json] = [await site.tokenOf(user, 'account-app'), { attributes: { plan: 'gold' } }];
  const refused = await request(`${site.issuer}/api/v1/account/profile`, { method: 'PATCH', token, json });
  t.like(refused, { status: 400, body: { detail: 'attributes: is not a known field' } });
  await (await site.browser(user)).fill('/account/profile', { name: 'Ada', attributes: '{"plan":"gold"}' }, 'Save');
  t.like(await stored(user), { name: 'Ada', attributes: { plan: 'free' } });
});

test('changing attributes is audited by name, and revokes nothing', async (t) => {
  const user = await site.user();
  t.deepEqual(user.attributes, {});
  const { access_token: token, refresh_token } = (await site.signIn(user)).body;
  await site.call('PATCH', `/users/${user.id}`, { attributes: { plan: 'gold' } });
  const { items } = (await site.call('GET', `/audit?user_id=${user.id}&action=user.updated`)).body;
  t.deepEqual(
    items.map(({ detail }) => detail),
    [{ changed: ['attributes'] }],
  );
  t.is((await request(`${site.issuer}/userinfo`, { token })).status, 200);
  t.is((await site.refresh(refresh_token)).status, 200);
});

test('attributes come back whole from the admin API and from an export, which applies again', async (t) => {
  const attributes = {
    '': 'Zoë 🦊 \\u0000 "',
    constructor: { prototype: [null, false, {}] },
    numbers: [Number.MAX_SAFE_INTEGER, 0.1, 5e-324],
    deep: JSON.parse(nested(15)),
  };
  const { id } = await stack.addTenant();
  const added = await site.call('POST', `/users?tenant=${id}`, { username: 'ada', attributes });
  t.deepEqual(added.body.attributes, attributes);
  const exported = await exportConfiguration(stack.store, id);
  await site.call('PATCH', `/users/${added.body.id}?tenant=${id}`, { attributes: { other: 1 } });
  await applyConfiguration(stack.store, exported);
  t.deepEqual((await site.call('GET', `/users?tenant=${id}`)).body.items[0].attributes, attributes);
});

const UNFIT = [
  ['{"a":"\\u0000"}', /NUL/],
  ['{"\\u0000":1}', /NUL/],
  ['{"a":["\\ud800"]}', /surrogate/],
  ['{"__proto__":{"a":1}}', /__proto__/],
  ['{"a":{"__proto__":1}}', /__proto__/],
  ['{"a":9007199254740993}', /too large/],
  ['{"a":1e999}', /too large/],
  [nested(17), /levels/],
  [`{"a":${'['.repeat(8000)}${']'.repeat(8000)}}`, /levels/],
  [JSON.stringify({ a: 'é'.repeat(4096) }), /8 KiB/],
  ['[]', /JSON object/],
];

test('attributes that could not be kept whole are refused with the reason, whichever way they come', async (t) => {
  const user = await plainUser({ attributes: { kept: true } });
  const sending = { method: 'PATCH', token: await site.tokenOfService('ops') };
  const page = await admin.visit(`/admin/users/${user.id}/edit`);
  for (const [text, reason] of UNFIT) {
    const body = { body: `{"attributes":${text}}`, headers: { 'Content-Type': 'application/json' } };
    const byApi = await request(`${site.issuer}/api/v1/admin/users/${user.id}`, { ...sending, ...body });
    const byForm = await admin.submit(page, { username: user.username, attributes: text }, 'Save');
    const attributes = JSON.parse(text);
    const byFile = await t.throwsAsync(site.apply({ users: [{ username: user.username, attributes }] }));
    t.deepEqual([byApi.status, byForm.status], [400, 400]);
    t.regex(byApi.body.detail, reason);
    t.regex(textOf({ body: byForm.body.replace(/<textarea.*/s, '') }), reason);
    t.regex(describeFault(byFile.faults[0]), reason);
    t.regex(userChanges.safeParse({ attributes }).error.issues[0].message, reason);
  }
  t.deepEqual((await stored(user)).attributes, { kept: true });
});

test('the console refuses claims that Postgres cannot store', async (t) => {
  const { id, username } = await plainUser();
  const page = await admin.fill(`/admin/users/${id}/edit`, { username, claims: '{"a":"\\ud800"}' }, 'Save');
  t.is(page.status, 400);
  t.regex(textOf(page), /surrogate/);
});

/** Opens a user's form. `save` sends it as a browser would, with these fields edited. */
async function openForm({ id, username }) {
  const page = await admin.visit(`/admin/users/${id}/edit`);
  const areas = [...page.body.matchAll(/<textarea id="(\w+)"[^>]*>(.*?)<\/textarea>/gs)];
  const shown = Object.fromEntries(areas.map(([, name, text]) => [name, unescaped(text).replaceAll('\n', '\r\n')]));
  return { shown, save: (edits) => admin.submit(page, { username, ...shown, ...edits }, 'Save') };
}

test('the console shows attributes and changes them', async (t) => {
  const user = await plainUser({ attributes: { plan: '</textarea>' } });
  const { shown, save } = await openForm(user);
  t.deepEqual(JSON.parse(shown.attributes), user.attributes);
  await save({ attributes: '{"plan":"gold"}' });
  t.deepEqual((await stored(user)).attributes, { plan: 'gold' });
});

test('the console saves a user whose attributes are as large as can be', async (t) => {
  const user = await plainUser({ attributes: { list: Array(4090).fill(0) } });
  await (await openForm(user)).save({ name: 'Ada' });
  t.like(await stored(user), { name: 'Ada', attributes: user.attributes });
});

for (const field of ['claims', 'attributes']) {
  test(`a page left open does not undo a program's change of ${field}`, async (t) => {
    const user = await plainUser({ [field]: { plan: 'free' } });
    const { save } = await openForm(user);
    await site.call('PATCH', `/users/${user.id}`, { [field]: { plan: 'gold' } });
    await save({ name: 'Ada' });
    const conflict = await save({ [field]: '{"plan":"free","shoe":38}' });
    t.is(conflict.status, 409);
    t.is((await admin.submit(conflict, { username: user.username, [field]: '{"shoe":38}' }, 'Save')).status, 409);
    const now = await stored(user);
    t.deepEqual([now.name, now[field]], ['Ada', { plan: 'gold' }]);
  });
}
