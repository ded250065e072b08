import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import { createGuard } from '@grantwell/guard';
import test from 'ava';
import { decodeJwt } from 'jose';
import { random } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { ACCESS_TOKEN, EXCHANGE } from '../more-grants/clients.js';
import { registered, tokensFor } from '../third-parties/third-parties.js';
import { admin, site, stack } from './stack.js';

const [BOTH, LOGIN, NONE] = ['both', 'login', 'none'].map((name) => `https://${name}.example`);
const SERVICE = { client_id: 'between-apis', client_secret: random('secret-') };
const api = (id, fields) => ({
  id,
  scopes: ['orders:read'],
  third_party_scopes: ['orders:read'],
  access_token_claims: fields,
});

const [NAME, EMAIL] = [{ name: 'Ada' }, { email: 'ada@example.com', email_verified: false }];

let ada;
test.before(async () => {
  await site.apply({
    apis: [api(BOTH, ['name', 'email']), api(LOGIN, ['username', 'roles']), api(NONE)],
    clients: [
      { ...SERVICE, grant_types: [EXCHANGE], introspection_audiences: [BOTH, LOGIN, NONE], scope: 'orders:read' },
    ],
  });
  ada = await site.user({ ...NAME, ...EMAIL, roles: ['internal'], claims: { shoe: 38 } });
});

const ABOUT_THE_USER = ['name', 'preferred_username', 'email', 'email_verified'];
const userFields = (claims) =>
  Object.fromEntries(Object.entries(claims).filter(([name]) => ABOUT_THE_USER.includes(name)));
const fieldsIn = ({ access_token }) => userFields(decodeJwt(access_token));

const signIn = async (resource, user = ada, scope = 'orders:read') =>
  (await site.signIn(user, { resource, scope })).body;
const exchange = async ({ access_token: subject_token }, resource) =>
  (await site.token({ grant_type: EXCHANGE, ...SERVICE, subject_token, subject_token_type: ACCESS_TOKEN, resource }))
    .body;
const thirdParty = async (resource, scopes) =>
  tokensFor(site, ada, await registered(site, { scope: 'openid profile email orders:read' }), {
    resource,
    scope: `${scopes} orders:read`,
  });

test("each API's tokens hold the user fields that it lists, and an email comes with whether it is verified", async (t) => {
  t.deepEqual(fieldsIn(await signIn(BOTH)), { ...NAME, ...EMAIL });
  t.deepEqual(fieldsIn(await signIn(LOGIN)), { preferred_username: ada.username });
  t.deepEqual(fieldsIn(await signIn(NONE, ada, 'openid profile email orders:read')), {});
});

test('the ID token gains nothing from what an API lists', async (t) => {
  t.deepEqual(userFields(decodeJwt((await signIn(BOTH, ada, 'openid orders:read')).id_token)), {});
});

test("a client's token for itself holds no user fields", async (t) => {
  t.deepEqual(fieldsIn((await site.serviceToken({ resource: BOTH })).body), {});
});

test('a field with no value is left out, and a refresh reads the user as they are now', async (t) => {
  const user = await site.user({ email: null, email_verified: false });
  const tokens = await signIn(BOTH, user);
  t.deepEqual(fieldsIn(tokens), {});
  await site.call('PATCH', `/users/${user.id}`, { name: 'Grace' });
  t.deepEqual(fieldsIn((await site.refresh(tokens.refresh_token)).body), { name: 'Grace' });
});

test("a self-registered client's token holds only what the user consented to", async (t) => {
  t.deepEqual(fieldsIn(await thirdParty(BOTH, 'openid')), {});
  t.deepEqual(fieldsIn(await thirdParty(BOTH, 'openid email')), EMAIL);
  const { roles, shoe, ...claims } = decodeJwt((await thirdParty(LOGIN, 'openid profile email')).access_token);
  t.deepEqual([roles, shoe, userFields(claims)], [[], undefined, { preferred_username: ada.username }]);
});

test("an exchanged token holds what its own API lists, and nothing that the source's did", async (t) => {
  const source = await signIn(BOTH);
  const bare = await exchange(source, NONE);
  t.deepEqual(fieldsIn(bare), {});
  t.like(decodeJwt(bare.access_token), { sub: ada.id, roles: ['internal'], shoe: 38 });
  t.deepEqual(fieldsIn(await exchange(source, LOGIN)), { preferred_username: ada.username });
  t.deepEqual(fieldsIn(await exchange(bare, BOTH)), { ...NAME, ...EMAIL });
});

test('an exchange gives no more of a user than they allowed the third party that began it', async (t) => {
  const once = await exchange(await thirdParty(NONE, 'openid email'), BOTH);
  t.deepEqual(fieldsIn(once), EMAIL);
  t.deepEqual(fieldsIn(await exchange(once, BOTH)), {});
});

test('an exchange is refused if the user has gone since the source was checked', async (t) => {
  const user = await site.user();
  const source = await signIn(NONE, user);
  await stack.db.query('DELETE FROM grantwell.users WHERE id = $1', [user.id]);
  t.regex((await exchange(source, BOTH)).error_description, /has been deleted/);
});

test('the guard, introspection and explain all show the fields', async (t) => {
  const { access_token: token } = await signIn(BOTH);
  const guard = createGuard({ issuer: site.issuer, audience: BOTH });
  t.teardown(() => guard.close());
  const { principal } = await guard.check(
    { method: 'GET', url: BOTH, headers: { authorization: `Bearer ${token}` } },
    {},
  );
  const introspected = (await site.post('/introspect', { ...SERVICE, token })).body;
  for (const claims of [principal.claims, introspected, (await explainToken(stack.store, token)).claims]) {
    t.deepEqual(userFields(claims), { ...NAME, ...EMAIL });
  }
});

test('the fields count towards the size of a token, and one that they make too large spends nothing', async (t) => {
  const roles = Array.from({ length: 108 }, (_, index) => `${index}`.padEnd(100, 'r'));
  const [username, password] = [random(), random()];
  await site.apply({ roles, users: [{ id: username, username, password, roles }] });
  const { refresh_token } = await signIn(BOTH, { username, password });
  await site.call('PATCH', `/users/${username}`, { name: '名'.repeat(200) });
  t.is((await site.refresh(refresh_token)).body.error, 'token_too_large');
  await site.call('PATCH', `/users/${username}`, { name: 'Ada' });
  t.deepEqual(fieldsIn((await site.refresh(refresh_token)).body), NAME);
});

test('attributes, hashes and unknown names are refused, with the fields that there are', async (t) => {
  for (const field of ['attributes', 'claims', 'disabled', 'password_hash', 'passwordHash', 'sub', 'shoe']) {
    const { status, body } = await site.call('POST', '/apis', api(`urn:${random()}`, ['name', field]));
    t.is(status, 400);
    t.regex(body.detail, /^access_token_claims\[1\]: must be a user field that a token can carry: username, email/);
  }
  const { faults } = await t.throwsAsync(site.apply({ apis: [api(NONE, ['attributes'])] }));
  t.regex(faults[0].detail, /a user field that a token can carry/);
});

test('the console sets the fields, and the admin API and an export show them', async (t) => {
  const { id, audience } = await stack.addTenant();
  const path = `/apis/${encodeURIComponent(audience)}?tenant=${id}`;
  t.regex(
    textOf(await admin.fill(`/admin${path}`, { access_token_claims: 'attributes' }, 'Save')),
    /a token can carry/,
  );
  t.regex(
    (await admin.fill(`/admin${path}`, { access_token_claims: 'name  email' }, 'Save')).body,
    /value="name email"/,
  );
  t.deepEqual((await site.call('GET', path)).body.access_token_claims, ['name', 'email']);
  t.deepEqual((await exportConfiguration(stack.store, id)).tenants[0].apis[0].access_token_claims, ['name', 'email']);
});

test("the consent page of an operator's client names the fields that the API puts in its tokens", async (t) => {
  const consentTo = async (resource) => {
    const { username, password } = await site.user();
    const browser = site.visitor();
    const form = await browser.open(site.authorization({ scope: 'orders:read', resource }).url);
    return textOf(await browser.submit(form, { username, password }, 'Sign in'));
  };
  t.regex(await consentTo(BOTH), /See your name.*See your email address.*See orders/);
  t.regex(await consentTo(NONE), /able to: See orders/);
});
