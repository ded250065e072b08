import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import { checkPassword } from '@grantwell/auth-server/sign-in/password/check';
import test from 'ava';
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { request } from '../harness/http.js';
import { REDIRECT_URI, random, SCOPES } from '../harness/site.js';
import { startStack } from '../harness/stack.js';

const [REPORTS, PAYROLL, SECRET] = ['https://reports.example', 'https://payroll.example/v1', random('secret-')];
const wide = {
  client_id: 'wide',
  client_secret: SECRET,
  grant_types: ['authorization_code', 'password', 'client_credentials', 'refresh_token'],
  redirect_uris: [REDIRECT_URI],
  scope: 'openid profile orders:read reports:read',
  roles: ['internal'],
  claims: { plan: 'gold', team: 'client' },
  token_response_claims: ['sub', 'roles', 'team', 'preferred_username', 'absent', 'toString'],
  id_token_signed_response_alg: 'ES256',
};
const basic = ['wide', SECRET];

/** The cost of each hash that a password is checked against, from whichever library this machine can load. */
const verified = [];
const argon2 = await Promise.try(() => createRequire(import.meta.url)('@node-rs/argon2')).catch(() =>
  createRequire(import.meta.url)('argon2'),
);
const { verify } = argon2;
argon2.verify = (hash, password) => verified.push(hash.split('$').slice(0, 4).join('$')) && verify(hash, password);

let stack;
let alice;
let keys;
test.before(async () => {
  const apis = [
    { id: REPORTS, scopes: ['reports:read'], access_token_signed_response_alg: 'RS256', access_token_lifetime: 120 },
    { id: PAYROLL, scopes: ['payroll:read', 'amr', 'sid'] },
  ];
  const brief = { client_id: 'brief', token_endpoint_auth_method: 'none', grant_types: ['password'] };
  stack = await startStack({ tenant: { apis, clients: [wide, brief] } });
  alice = await stack.user({ username: 'alice', name: 'Alice A.', roles: ['order-manager'], claims: { team: 'red' } });
  keys = createLocalJWKSet((await request(`${stack.issuer}/jwks`)).body);
});
test.after.always(() => stack?.close());

const asUser = (form, user = alice) => stack.signIn(user, { client_id: 'wide', ...form }, { basic });
const asItself = (form) => stack.token({ grant_type: 'client_credentials', ...form }, { basic });
const userinfo = (token, options) => request(`${stack.issuer}/userinfo`, { token, ...options });
const claimsOf = ({ body }) => decodeJwt(body.access_token);
const target = (reply) => reply.body.error ?? `${claimsOf(reply).aud} ${claimsOf(reply).scope}`;

test.serial('a wrong password, an unknown name and a disabled user take the same steps to one answer', async (t) => {
  const disabled = await stack.user({ disabled: true });
  const passwordless = await stack.user({ password: undefined });
  const tenant = await stack.change((unit) => unit.tenant);
  const attempts = [alice, { username: 'nobody' }, passwordless].map((user) => ({ ...user, password: 'not it' }));
  const seen = [];
  for (const attempt of [...attempts, disabled]) {
    const statements = [];
    const recording = (db) => ({
      query: (text, values) => statements.push(text) && db.query(text, values),
      transaction: (work) => db.transaction((tx) => work(recording(tx))),
      share: (...share) => recording(db.share(...share)),
    });
    verified.length = 0;
    const given = { name: attempt.username, password: attempt.password };
    await checkPassword({ ...stack.store, db: recording(stack.db) }, { tenant, actor: CLI }, given);
    const hashes = [...verified];
    const { status, body, headers } = await stack.signIn(attempt);
    seen.push({ statements, hashes, status, body, headers: [...headers.keys()] });
  }
  t.like(seen[0], { status: 400, body: { error: 'invalid_grant' } });
  t.deepEqual(seen[0].hashes, ['$argon2id$v=19$m=19456,t=2,p=1']);
  for (const other of seen.slice(1)) t.deepEqual(other, seen[0]);
});

test('a name in another case or Unicode form, or with a space after it, is the same account', async (t) => {
  const zoe = await stack.user({ username: 'Zo\u00eb', password: 'caf\u00e9 au lait, merci' });
  for (const username of ['Alice ', 'ＡＬＩＣＥ', alice.email.toUpperCase()]) {
    t.is(claimsOf(await stack.signIn({ ...alice, username })).sub, alice.id);
  }
  t.is(claimsOf(await stack.signIn({ username: 'zoe\u0308', password: zoe.password.normalize('NFD') })).sub, zoe.id);
});

test('a look-alike of an account cannot be created', async (t) => {
  await stack.user({ username: 'ace' });
  for (const username of ['Alice ', 'ali\u200bce', '\u0430lice', '\u0430\u0441\u0435', alice.email]) {
    await t.throwsAsync(stack.user({ username, password: undefined }), { message: /username|alphabets/ }, username);
  }
});

test('every grant gives a JWT after RFC 9068, that no cache may keep', async (t) => {
  const byPassword = await stack.signIn(alice);
  const user = { sub: alice.id, roles: ['order-manager'] };
  for (const [reply, expected] of [
    [byPassword, { ...user, client_id: 'mobile' }],
    [await stack.refresh(byPassword.body.refresh_token), { ...user, client_id: 'mobile' }],
    [await stack.token(await stack.code(alice)), { ...user, client_id: 'spa' }],
    [await stack.serviceToken(), { sub: 'billing', roles: [], client_id: 'billing' }],
  ]) {
    const rules = { issuer: stack.issuer, audience: stack.audience, typ: 'at+jwt', algorithms: ['ES256'] };
    const { payload } = await jwtVerify(reply.body.access_token, keys, { ...rules, requiredClaims: ['jti'] });
    t.like(payload, { ...expected, tenant: 'default', exp: payload.iat + 900, scope: reply.body.scope });
    t.deepEqual(payload.roles, expected.roles);
    t.like(reply.body, { token_type: 'Bearer', expires_in: 900, sub: undefined });
    t.like(Object.fromEntries(reply.headers), { 'cache-control': 'no-store', pragma: 'no-cache' });
  }
});

test('a client that acts for itself has its own roles, and no user scope, refresh token or ID token', async (t) => {
  const reply = await asItself();
  t.like(claimsOf(reply), { sub: 'wide', roles: ['internal'], scope: 'orders:read', auth_time: undefined });
  t.like(reply.body, { refresh_token: undefined, id_token: undefined });
  t.is(target(await asItself({ scope: 'openid' })), 'invalid_scope');
  t.deepEqual(claimsOf(await asUser()).roles, ['order-manager']);
});

test('a refresh token comes with every user grant of a client that may refresh, and with no other', async (t) => {
  for (const scope of ['orders:read', 'openid offline_access']) {
    const { body } = await stack.token(await stack.code(alice, { scope }));
    t.is(body.scope, scope);
    t.is((await stack.refresh(body.refresh_token, { client_id: 'spa' })).status, 200);
  }
  t.like(await stack.signIn(alice, { client_id: 'brief' }), { status: 200, body: { refresh_token: undefined } });
  t.is(target(await stack.signIn(alice, { client_id: 'brief', scope: 'offline_access' })), 'invalid_scope');
});

test('scopes and resources are checked against the client and the API, alike for every grant', async (t) => {
  const browser = stack.visitor();
  async function byCode(asked) {
    const { url, redemption } = stack.authorization({ client_id: 'wide', ...asked });
    const { code, error } = Object.fromEntries((await browser.authorize(url, alice)).location.searchParams);
    return error ? { body: { error } } : stack.token(redemption(code), { basic });
  }
  for (const [asked, expected] of [
    [{ scope: 'orders:read' }, `${stack.audience} orders:read`],
    [{ scope: 'reports:read' }, `${REPORTS} reports:read`],
    [{ scope: 'reports:read', resource: `${REPORTS}/` }, `${REPORTS} reports:read`],
    [{ scope: 'orders:write' }, 'invalid_scope'],
    [{ scope: 'orders:read no-such-scope' }, 'invalid_scope'],
    [{ scope: 'orders:read reports:read' }, 'invalid_scope'],
    [{ scope: 'orders:read', resource: REPORTS }, 'invalid_scope'],
    [{ resource: PAYROLL }, 'invalid_target'],
    [{ resource: 'https://unknown.example' }, 'invalid_target'],
  ]) {
    for (const grant of [asUser, asItself, byCode]) t.is(target(await grant(asked)), expected, JSON.stringify(asked));
  }
});

test('a returning user, who is shown no page, gets the same access as the first time', async (t) => {
  const [user, browser] = [await stack.user(), stack.visitor()];
  for (const scope of [undefined, 'openid offline_access orders:read']) {
    const signIn = async () => target(await stack.token(await stack.code(user, { scope }, browser)));
    const first = await signIn();
    t.regex(first, /offline_access orders:read/);
    t.is(await signIn(), first);
  }
});

test('with no scope the client’s own applies, as far as it belongs to the audience', async (t) => {
  t.is(target(await stack.serviceToken()), `${stack.audience} ${SCOPES.join(' ')}`);
  t.is(target(await asUser({ scope: '' })), `${stack.audience} openid profile orders:read`);
  t.is(target(await asUser({ resource: REPORTS })), `${REPORTS} openid profile reports:read`);
  t.is(target(await asUser({ scope: 'openid' })), `${stack.audience} openid`);
});

test('one grant for two APIs gives a token for each, with only that API’s scopes', async (t) => {
  const { url, redemption } = stack.authorization({ client_id: 'wide', scope: 'orders:read reports:read' });
  const { location } = await stack.visitor().authorize(`${url}&resource=${stack.audience}&resource=${REPORTS}`, alice);
  const redeem = (resource) => stack.token({ ...redemption(location.searchParams.get('code')), resource }, { basic });
  t.is(target(await redeem(PAYROLL)), 'invalid_target');
  const first = await redeem(REPORTS);
  t.is(target(first), `${REPORTS} reports:read`);
  const second = await stack.refresh(first.body.refresh_token, { client_id: 'wide' }, { basic });
  t.is(target(second), `${stack.audience} orders:read`);
});

test('a grant cannot be stretched to a scope or an API that it was not given', async (t) => {
  const { refresh_token } = (await asUser({ scope: 'orders:read' })).body;
  const refresh = (form) => stack.refresh(refresh_token, { client_id: 'wide', ...form }, { basic });
  t.is(target(await refresh({ scope: 'reports:read' })), 'invalid_scope');
  t.is(target(await refresh({ resource: REPORTS })), 'invalid_target');
});

test('a grant whose API is out of its client’s reach still refreshes, but opens no other API', async (t) => {
  const client_id = random('shrunk-');
  await stack.apply({ clients: [{ ...wide, client_id }] });
  const app = { client_id, client_secret: SECRET };
  const { refresh_token } = (await stack.signIn(alice, { ...app, scope: 'openid reports:read' })).body;
  await stack.apply({ clients: [{ client_id, scope: 'openid orders:read' }] });
  const reply = await stack.refresh(refresh_token, app);
  t.is(target(reply), `${stack.issuer} openid`);
  t.is((await request(`${stack.issuer}/userinfo`, { token: reply.body.access_token })).status, 200);
});

test('a reply says so when none of the scopes that were asked for is left', async (t) => {
  const app = { client_id: random('stripped-'), client_secret: SECRET };
  await stack.apply({ clients: [{ ...wide, ...app }] });
  const { refresh_token } = (await stack.signIn(alice, { ...app, scope: 'orders:read' })).body;
  await stack.apply({ clients: [{ client_id: app.client_id, scope: 'openid' }] });
  t.like(await stack.refresh(refresh_token, { ...app, scope: 'orders:read' }), { status: 200, body: { scope: '' } });
});

test('a tenant with no API still signs people in, with tokens that are for itself alone', async (t) => {
  const [issuer, user] = [`${stack.issuer}/t/bare`, { username: 'bob', password: random() }];
  const app = { client_id: 'spa', token_endpoint_auth_method: 'none', redirect_uris: [REDIRECT_URI], scope: 'openid' };
  await applyConfiguration(stack.store, { tenants: [{ id: 'bare', clients: [app], users: [user] }] });
  const { url, redemption } = stack.authorization();
  const { location } = await stack.visitor().authorize(url.replace(stack.issuer, issuer), user);
  const reply = await request(`${issuer}/token`, { form: redemption(location.searchParams.get('code')) });
  t.is(target(reply), `${issuer} openid`);
});

test('an API can choose RS256 and its own lifetime, and its tokens open no other API', async (t) => {
  const { access_token, expires_in } = (await asItself({ resource: REPORTS })).body;
  const { payload } = await jwtVerify(access_token, keys, { audience: REPORTS, algorithms: ['RS256'], typ: 'at+jwt' });
  t.deepEqual([expires_in, payload.exp - payload.iat], [120, 120]);
  t.is((await stack.api(access_token)).status, 401);
});

test('custom claims go into the token, the user’s over the client’s, and chosen ones beside it', async (t) => {
  const reply = await asUser({ scope: 'orders:read' });
  t.like(claimsOf(reply), { plan: 'gold', team: 'red' });
  const { access_token, refresh_token, token_type, expires_in, scope, ...beside } = reply.body;
  t.deepEqual(beside, { sub: alice.id, roles: ['order-manager'], team: 'red', preferred_username: 'alice' });
  t.like((await asItself()).body, { sub: 'wide', roles: ['internal'], team: 'client' });
});

test('a custom claim cannot replace a reserved one, even if it gets into the database', async (t) => {
  const user = await stack.user();
  const claims = { sub: alice.id, roles: ['internal'], nbf: 1, email: 'a@example.com', nonce: 'n' };
  await t.throwsAsync(stack.user({ claims }), { message: /reserved claim/ });
  await t.throwsAsync(stack.apply({ clients: [{ client_id: 'wide', claims }] }), { message: /reserved claim/ });
  const replacing = { client_id: 'wide', token_response_claims: ['access_token'] };
  await t.throwsAsync(stack.apply({ clients: [replacing] }), { message: /field of the reply/ });
  await stack.db.query('UPDATE grantwell.users SET claims = $2 WHERE id = $1', [user.id, claims]);
  const { body } = await asUser({}, user);
  for (const seen of [decodeJwt(body.access_token), decodeJwt(body.id_token)]) {
    t.like(seen, { sub: user.id, nbf: undefined, email: undefined, nonce: undefined });
    t.deepEqual(seen.roles, []);
  }
});

test('openid and an API scope, with no resource, give one token for the API and for userinfo', async (t) => {
  const { access_token } = (await stack.token(await stack.code(alice, { scope: 'openid orders:read' }))).body;
  t.is((await stack.api(access_token, '/api/orders')).status, 200);
  t.deepEqual((await userinfo(access_token)).body, { sub: alice.id });
  t.deepEqual((await userinfo(access_token, { method: 'POST' })).body, { sub: alice.id });
  t.deepEqual((await userinfo(undefined, { form: { access_token } })).body, { sub: alice.id });
});

test('the ID token and userinfo hold the claims of their scopes, and no more', async (t) => {
  for (const [scope, expected] of Object.entries({
    openid: {},
    'openid email': { email: alice.email, email_verified: true },
    'openid profile': { name: 'Alice A.', preferred_username: 'alice', roles: ['order-manager'], team: 'red' },
  })) {
    const { id_token, access_token } = (await stack.signIn(alice, { scope })).body;
    const { payload } = await jwtVerify(id_token, keys, { issuer: stack.issuer, algorithms: ['RS256'] });
    const { iss, iat, exp, auth_time, at_hash, sid, ...rest } = payload;
    t.deepEqual(rest, { ...expected, sub: alice.id, aud: 'mobile', amr: ['pwd'] });
    t.regex(sid, /^[\w-]{22}$/);
    t.is(at_hash, createHash('sha256').update(access_token).digest().toString('base64url', 0, 16));
    t.deepEqual((await userinfo(access_token)).body, { ...expected, sub: alice.id });
  }
  t.is(decodeProtectedHeader((await asUser()).body.id_token).alg, 'ES256');
});

test('userinfo refuses, with a challenge, all but a live access token that has openid', async (t) => {
  const user = await stack.user();
  const { access_token, id_token } = (await stack.signIn(user)).body;
  const narrow = (await stack.signIn(user, { scope: 'email' })).body;
  t.is(narrow.id_token, undefined);
  const refusal = async (...given) => {
    const { status, headers } = await userinfo(...given);
    return `${status} ${/^Bearer realm="[^"]+"(?:, error="(\w+)")?/.exec(headers.get('WWW-Authenticate'))[1]}`;
  };
  t.is(await refusal(), '401 undefined');
  t.is(await refusal(id_token), '401 invalid_token');
  t.is(await refusal(access_token.slice(0, -4)), '401 invalid_token');
  t.is(await refusal(access_token, { form: { access_token } }), '400 invalid_request');
  t.is(await refusal(narrow.access_token), '403 insufficient_scope');
  t.is(await refusal((await asItself()).body.access_token), '403 insufficient_scope');
  t.is((await stack.api(id_token)).status, 401);
  await stack.change((unit) => updateUser(unit, user.id, { disabled: true }));
  t.is(await refusal(access_token), '401 invalid_token');
});
