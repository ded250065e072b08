import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { rotateSecret } from '@grantwell/auth-server/domain/clients/secrets';
import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { rotateKeys } from '@grantwell/auth-server/domain/keys/rotate';
import { advanceDueKeys } from '@grantwell/auth-server/domain/keys/schedule';
import { owinSettings } from '@grantwell/auth-server/domain/tenants/owin-settings';
import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import { createRoutes } from '@grantwell/auth-server/routes';
import { createGuard } from '@grantwell/guard';
import test from 'ava';
import { decodeJwt } from 'jose';
import { totp, userWithApp } from '../codes/codes.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { from } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { startApi } from '../protecting-an-api/guarded-api.js';
import { BAD_SIGN_IN, callAccount, DENIED, OLD_ORIGIN, oldSignIn, postToken, TEMPLATE_APP } from './old-app.js';

const DAY = 86_400;
const SECRET = 'a+b%20c:d';
const OWIN = { token_paths: ['/Token', '/oauth/login'], clients: ['template', 'mobile', 'console', 'own-api'] };
const forAccounts = { ...TEMPLATE_APP, scope: 'grantwell:account', first_party: true };
const clients = [
  TEMPLATE_APP,
  { client_id: 'console', client_secret: SECRET, grant_types: ['password', 'client_credentials'] },
  { ...forAccounts, client_id: 'app' },
  { ...forAccounts, client_id: 'own-api' },
];

let stack;
let alice;
test.before(async () => {
  stack = await startStack({ api: false, tenant: { clients, owin: OWIN } });
  alice = await stack.user({ name: 'Zoë', roles: ['internal', 'order-manager'], claims: { level: 3 } });
});
test.after.always(() => stack?.close());

const lifeOf = ({ body }) => decodeJwt(body.access_token).exp - decodeJwt(body.access_token).iat;

test("a request that names no client gets OWIN's reply, in OWIN's order, for 14 days", async (t) => {
  const reply = await oldSignIn(stack, alice);
  const { iat, exp, client_id } = decodeJwt(reply.body.access_token);
  t.deepEqual(Object.entries(reply.body), [
    ['access_token', reply.body.access_token],
    ['token_type', 'bearer'],
    ['expires_in', reply.body.expires_in],
    ['userName', alice.username],
    ['.issued', new Date(iat * 1000).toUTCString()],
    ['.expires', new Date(exp * 1000).toUTCString()],
  ]);
  t.deepEqual([client_id, exp - iat, Math.round(reply.body.expires_in / 3600)], ['template', 14 * DAY, 14 * 24]);
  t.regex(reply.headers.get('Cache-Control'), /no-store/);
});

test('a raw UTF-8 body with no Content-Type and a stale bearer token is read as a form', async (t) => {
  const { username } = await stack.user({ password: 'überraschung-密码-42' });
  const body = Buffer.from(`GRANT_TYPE=password&USERNAME=${username}&password=überraschung-密码-42&client_id=`);
  t.like(await request(`${stack.issuer}/OAuth/Login`, { body, token: 'stale' }), { body: { userName: username } });
});

test('a client that may refresh gets its refresh token after expires_in, and refreshes in the dialect', async (t) => {
  const { body } = await oldSignIn(stack, alice, { Client_Id: 'mobile' });
  const next = await postToken(stack, {
    grant_type: 'refresh_token',
    client_id: 'mobile',
    Refresh_Token: body.refresh_token,
  });
  const order = ['access_token', 'token_type', 'expires_in', 'refresh_token', 'userName', '.issued', '.expires'];
  t.deepEqual([Object.keys(body), Object.keys(next.body)], [order, order]);
  t.not(next.body.refresh_token, body.refresh_token);
});

test('Basic credentials are not URL-decoded, and a wrong secret is 400', async (t) => {
  const ask = (secret) => postToken(stack, { grant_type: 'client_credentials' }, { basic: ['console', secret] });
  t.deepEqual(Object.keys((await ask(SECRET)).body), [
    'access_token',
    'token_type',
    'expires_in',
    '.issued',
    '.expires',
  ]);
  t.like(await ask(encodeURIComponent(SECRET)), { status: 400, body: { error: 'invalid_client' } });
  t.like(await ask(''), { status: 400, body: { error: 'invalid_client' } });
});

test("a wrong password, an empty one and an unknown name get the template's answer, and are audited", async (t) => {
  const user = await stack.user();
  for (const wrong of [{ password: 'wrong' }, { password: '' }, { username: 'nobody' }]) {
    const { status, body } = await oldSignIn(stack, { ...user, ...wrong });
    t.deepEqual([status, body], [400, BAD_SIGN_IN]);
  }
  await oldSignIn(stack, user);
  const audited = await stack.db.query(
    `SELECT action FROM grantwell.audit_log WHERE user_id = $1 AND client_id = 'template' ORDER BY action`,
    [user.id],
  );
  t.deepEqual(
    audited.map(({ action }) => action),
    ['grant.created', 'sign_in.failed', 'sign_in.succeeded'],
  );
});

test('bad input is 400, and names its cause', async (t) => {
  const many = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`p${index}`, '1']));
  const cases = [
    [{ grant_type: 'magic' }, /unsupported grant_type/],
    [{ USERNAME: 'twice' }, /twice/],
    [{ Password: 'a\0b' }, /NUL/],
    [many, /100 parameters/],
  ];
  for (const [form, cause] of cases) {
    const { status, body } = await oldSignIn(stack, alice, form);
    t.is(status, 400);
    t.regex(body.error_description, cause);
  }
  t.is((await request(`${stack.issuer}/Token`)).status, 405);
});

test('wrong passwords count against the same limit as at the standard endpoint', async (t) => {
  const [user, headers] = [await stack.user(), from()];
  for (let tries = 0; tries < 10; tries++) await oldSignIn(stack, { ...user, password: 'wrong' }, {}, { headers });
  const barred = await oldSignIn(stack, user, {}, { headers });
  t.like(barred, { status: 400, body: { error: 'too_many_requests' } });
  t.truthy(barred.headers.get('Retry-After'));
  t.is((await stack.signIn(user, { client_id: 'app' }, { headers })).status, 429);
});

test('wrong client secrets are throttled', async (t) => {
  const headers = from();
  const ask = (secret) =>
    postToken(stack, { grant_type: 'client_credentials' }, { basic: ['console', secret], headers });
  for (let tries = 0; tries < 11; tries++) await ask(`guess-${tries}`);
  t.like(await ask(SECRET), { status: 400, body: { error: 'too_many_requests' } });
});

test('a second factor is asked for as anywhere else', async (t) => {
  const user = await userWithApp(stack);
  t.like(await oldSignIn(stack, user), { status: 400, body: { error: 'mfa_required' } });
  t.is((await oldSignIn(stack, user, { OTP: totp(user.secret) })).status, 200);
});

test('every other client is answered strictly by the standard, on the same paths', async (t) => {
  const form = { grant_type: 'client_credentials' };
  const basic = ['billing', stack.billingSecret];
  for (const path of ['/token', '/Token']) {
    const reply = await stack.post(path, form, { basic });
    t.deepEqual(Object.keys(reply.body), ['access_token', 'token_type', 'expires_in', 'scope']);
    t.like(reply.body, { token_type: 'Bearer', expires_in: 900 });
    t.is((await stack.post(path, form, { basic: ['billing', 'wrong'], headers: from() })).status, 401);
    t.is((await stack.post(path, { ...form, client_id: 'unknown' })).status, 401);
    t.regex((await postToken(stack, form, { path, basic })).body.error_description, /x-www-form-urlencoded/);
    t.regex(
      (await stack.post(path, { GRANT_TYPE: 'client_credentials' }, { basic })).body.error_description,
      /grant_type/,
    );
    t.regex((await oldSignIn(stack, alice, { client_assertion: 'x' }, { path })).body.error_description, /urlencoded/);
  }
});

test("a token for one of Grantwell's own APIs stays short-lived", async (t) => {
  t.is(lifeOf(await oldSignIn(stack, alice, { client_id: 'own-api' })), 900);
});

test("a page on the client's origin can read replies and refusals, and another page cannot", async (t) => {
  const allowed = ({ headers }) => ['Origin', 'Credentials'].map((name) => headers.get(`Access-Control-Allow-${name}`));
  const calls = (Origin) => {
    const headers = { Origin, 'Access-Control-Request-Headers': 'x-requested-with' };
    return Promise.all([
      request(`${stack.issuer}/Token`, { method: 'OPTIONS', headers }),
      oldSignIn(stack, alice, {}, { headers }),
      oldSignIn(stack, { ...alice, password: '' }, {}, { headers }),
      callAccount(stack, 'Register', { method: 'OPTIONS', headers }),
      callAccount(stack, 'UserInfo', { headers }),
    ]);
  };
  const replies = await calls(OLD_ORIGIN);
  t.deepEqual(
    replies.map((reply) => [reply.status, ...allowed(reply)]),
    [204, 200, 400, 204, 401].map((status) => [status, OLD_ORIGIN, 'true']),
  );
  t.is(replies[3].headers.get('Access-Control-Allow-Headers'), 'x-requested-with');
  for (const reply of await calls('https://other.example')) t.is(allowed(reply)[0], null);
});

test('only a client of the dialect may have a short secret', async (t) => {
  const message = /client_secret: must have 20 characters/;
  await t.throwsAsync(stack.apply({ clients: [{ client_id: 'billing', client_secret: SECRET }] }), { message });
  await t.throwsAsync(
    stack.change((unit) => rotateSecret(unit, 'billing', 0, SECRET)),
    { message },
  );
});

test('no token path can take the place of a route, other than the token endpoint', (t) => {
  const { router, json } = createRoutes(stack.store, {}, {});
  const paths = [...router.stack, ...json].map(({ path }) => path.replaceAll(':', ''));
  const allowed = paths.filter((path) => owinSettings.safeParse({ ...OWIN, token_paths: [path] }).success);
  t.deepEqual([...new Set(allowed)], ['/token']);
});

test('settings that could not work are refused', async (t) => {
  const cases = [
    [{ clients: [] }, /owin.clients: must name a client/],
    [{ token_paths: ['Token'] }, /must be a path/],
    [{ token_paths: ['/Revoke'] }, /own paths/],
    [{ extra_fields: { access_token: 'sub' } }, /extra_fields/],
  ];
  for (const [owin, message] of cases) await t.throwsAsync(stack.apply({ owin: { ...OWIN, ...owin } }), { message });
});

test("the guard can refuse in Web API's manner, and an outage is still 503", async (t) => {
  const api = await startApi(t, stack, { refusals: 'web-api' });
  api.router.get('/stock', api.allow({ roles: ['inventory-manager'] }), () => {});
  const token = (await oldSignIn(stack, alice)).body.access_token;
  await api.until('ok', token);
  for (const reply of [await api.call(undefined), await api.call('junk'), await api.call(token, '/stock')]) {
    t.deepEqual([reply.status, reply.body], [401, DENIED]);
    t.regex(reply.headers.get('Content-Type'), /^application\/json/);
    t.regex(reply.challenge, /^Bearer /);
  }
  api.guard.close();
  t.is((await api.call(token)).status, 503);
  t.throws(() => createGuard({ issuer: stack.issuer, audience: 'a', refusals: 'owin' }), { message: /refusals/ });
});

test.serial('extra fields are always strings, and the settings survive an export', async (t) => {
  const extra_fields = { roles: 'roles', Roles: { claim: 'roles', join: ',' }, 'as:client_id': 'client_id' };
  const owin = { ...OWIN, extra_fields: { ...extra_fields, fullName: 'name', none: 'constructor' } };
  await stack.apply({ owin, clients: [{ client_id: 'template', token_response_claims: ['level'] }] });
  const { body } = await oldSignIn(stack, alice);
  t.like(body, { roles: '["internal","order-manager"]', Roles: 'internal,order-manager', 'as:client_id': 'template' });
  t.like(body, { fullName: 'Zoë', level: '3', none: '', userName: alice.username });
  t.like((await exportConfiguration(stack.store)).tenants[0], { owin });
  await stack.apply({ owin: OWIN, clients: [{ client_id: 'template', token_response_claims: [] }] });
});

test.serial('a long-lived token outlasts its key, and stays revoked for the whole of its life', async (t) => {
  const [kept, ended] = [await stack.user(), await stack.user()];
  const signIns = [[kept], [ended], [kept, { client_id: 'console', client_secret: SECRET }]];
  const tokens = await Promise.all(signIns.map(async (args) => (await oldSignIn(stack, ...args)).body.access_token));
  await stack.apply({
    owin: { ...OWIN, access_token_lifetime: 60 },
    clients: [{ client_id: 'console', disabled: true }],
  });
  t.is(lifeOf(await oldSignIn(stack, kept)), 60);
  await stack.change((unit) => Promise.all([revokeUser(unit, ended.id), rotateKeys(unit, true)]));
  await stack.passTime(13 * DAY);
  await Promise.all([deleteExpired(stack.db), advanceDueKeys(stack.store)]);
  const guard = createGuard({ issuer: stack.issuer, audience: stack.audience });
  await eventually('the guard is ready', () =>
    guard.ready().then(
      () => true,
      () => false,
    ),
  );
  const verdicts = await Promise.all(tokens.map(async (token) => (await guard.verify(token)).refusal?.code));
  guard.close();
  t.deepEqual(verdicts, [undefined, 'token_revoked', 'token_revoked']);
  await stack.apply({ owin: OWIN, clients: [{ client_id: 'console', disabled: false }] });
});
