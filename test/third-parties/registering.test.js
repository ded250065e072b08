import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { findClient } from '@grantwell/auth-server/domain/clients/find';
import { createInitialAccessToken } from '@grantwell/auth-server/domain/clients/initial-access-tokens';
import { deleteUnusedClients } from '@grantwell/auth-server/domain/clients/last-use';
import test from 'ava';
import { decodeJwt, generateKeyPair, SignJWT } from 'jose';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { from, random, SCOPES } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { dpopKey } from '../more-grants/clients.js';
import { manage, ownToken, PUBLIC_APP, register, registered, signedIn, tokensFor } from './third-parties.js';

const [FILES, PRIVATE, BARE] = ['https://files.test', 'https://private.test', 'https://bare.test'];
const DAY = 24 * 3600;

let stack;
let acme;
let user;
test.before(async () => {
  const apis = [
    { id: PRIVATE, scopes: ['read'] },
    { id: FILES, scopes: ['read', 'write'], third_party_scopes: ['read'] },
    { id: BARE },
  ];
  stack = await startStack({ tenant: { client_registration: 'open', apis } });
  [acme, user] = await Promise.all([
    stack.addTenant(),
    stack.user({ roles: ['order-manager'], claims: { boss: true } }),
  ]);
});
test.after.always(() => stack?.close());

const discovered = async (site) => (await request(`${site.issuer}/.well-known/oauth-authorization-server`)).body;
const invite = async (site, terms) =>
  (await site.change((unit) => createInitialAccessToken(unit, { uses: 1, expires_in: DAY, ...terms })))
    .initial_access_token;

test.serial('registration is closed until a tenant asks for tokens, and a token counts its uses', async (t) => {
  const [token, late, foreign] = await Promise.all([invite(acme, { uses: 2 }), invite(acme), invite(stack)]);
  t.false('registration_endpoint' in (await discovered(acme)));
  t.is((await register(acme, PUBLIC_APP, { token })).status, 403);
  await acme.apply({ client_registration: 'token' });
  t.is((await discovered(acme)).registration_endpoint, `${acme.issuer}/register`);
  for (const wrong of [undefined, random(), foreign])
    t.is((await register(acme, PUBLIC_APP, { token: wrong })).status, 401);
  t.is((await register(acme, {}, { token })).status, 400);
  const tries = await Promise.all([1, 2, 3, 4].map(() => register(acme, PUBLIC_APP, { token })));
  t.deepEqual(tries.map(({ status }) => status).sort(), [201, 201, 401, 401]);
  await stack.passTime(DAY + 1);
  t.is((await register(acme, PUBLIC_APP, { token: late })).status, 401);
});

test.serial('a client that gets no token within a week is deleted, and one that does stays', async (t) => {
  const [used, unused] = await Promise.all([registered(stack), registered(stack)]);
  await tokensFor(stack, user, used);
  await eventually('its use is noted', async () => (await findClient(stack.db, 'default', used.client_id)).lastUsedAt);
  const statuses = async () => {
    await deleteUnusedClients(stack.store);
    return [(await manage(used, 'GET')).status, (await manage(unused, 'GET')).status];
  };
  await stack.passTime(6 * DAY);
  t.deepEqual(await statuses(), [200, 200]);
  await stack.passTime(DAY + 60);
  t.deepEqual(await statuses(), [200, 401]);
});

test.serial('open registration is limited for each address, and for the whole tenant', async (t) => {
  const headers = from();
  const useUp = (name, points) =>
    stack.db.query("UPDATE grantwell.throttles SET points = $2 WHERE key LIKE $1 || ':%'", [name, points]);
  t.is((await register(stack, PUBLIC_APP, { headers })).status, 201);
  await useUp('register-address', 50);
  const refused = await register(stack, PUBLIC_APP, { headers });
  t.like(refused, { status: 429, body: { error: 'too_many_requests' } });
  t.true(Number(refused.headers.get('Retry-After')) > 0);
  t.is((await register(stack)).status, 201);
  await useUp('register-tenant', 1000);
  t.is((await register(stack)).status, 429);
  await stack.passTime(3601);
  t.is((await register(stack, PUBLIC_APP, { headers })).status, 201);
});

test.serial('many throwaway clients share one cap in the feed, and passing it signs nobody out', async (t) => {
  await acme.apply({ client_registration: 'open', revocation_cap: 2 });
  const someone = await acme.user();
  const browser = await signedIn(acme, someone);
  const [bystander, ...throwaways] = await Promise.all([1, 2, 3, 4].map(() => registered(acme)));
  const own = (await acme.signIn(someone)).body;
  const kept = await tokensFor(acme, someone, bystander, {}, browser);
  const size = async () =>
    (await stack.db.query("SELECT FROM grantwell.change_log WHERE tenant_id = $1 AND kind = 'revoked'", [acme.id]))
      .length;
  const [before, ended] = [await size(), []];
  for (const [index, app] of throwaways.entries()) {
    const { access_token: token } = await tokensFor(acme, someone, app, {}, browser);
    await acme.post('/revoke', { client_id: app.client_id, token });
    t.is((await size()) - before, [1, 3, 1][index]);
    if (index < 2) await manage(app, 'DELETE');
    ended.push(token);
  }
  const status = async (token) => (await request(`${acme.issuer}/userinfo`, { token })).status;
  for (const token of [...ended, kept.access_token]) t.is(await status(token), 401);
  t.is(await status(own.access_token), 200);
  t.is(
    await status((await acme.refresh(kept.refresh_token, { client_id: bystander.client_id })).body.access_token),
    200,
  );
});

test('an MCP client with no scope or type and a scheme of its own registers, and signs in', async (t) => {
  const redirect_uri = 'cursor://anysphere.cursor-mcp/oauth/callback';
  const metadata = {
    ...PUBLIC_APP,
    client_name: 'Editor',
    redirect_uris: [redirect_uri],
    response_types: ['code'],
    grant_types: [...PUBLIC_APP.grant_types, 'urn:ietf:params:oauth:grant-type:jwt-bearer'],
    client_uri: '',
    scope: null,
    logo_uri: 'nonsense',
    x_vendor: { deep: [1] },
  };
  const { status, headers, body: app } = await register(stack, metadata, { headers: { Origin: 'https://mcp.test' } });
  t.is(status, 201);
  t.is(headers.get('Access-Control-Allow-Origin'), '*');
  t.like(app, { application_type: 'native', grant_types: PUBLIC_APP.grant_types, client_secret: undefined });
  t.notRegex(JSON.stringify(app), /null|x_vendor|logo_uri/);
  const scope = (await discovered(stack)).scopes_supported.join(' ');
  const tokens = await tokensFor(stack, user, app, { redirect_uri, scope, resource: `${stack.audience}/` });
  t.deepEqual(tokens.scope.split(' ').sort(), ['email', 'offline_access', 'openid', 'orders:read', 'profile']);
  t.is((await stack.api(tokens.access_token, '/api/orders')).status, 200);
  const again = await stack.refresh(tokens.refresh_token, { client_id: app.client_id, scope });
  t.is(again.body.scope, tokens.scope);
});

test('a client cannot give itself a privilege, an id or a secret, and export leaves it out', async (t) => {
  const app = await registered(stack, {
    client_id: 'mobile',
    client_secret: random(),
    first_party: true,
    roles: ['internal'],
    claims: { a: 1 },
    token_response_claims: ['roles'],
    introspection_audiences: [stack.audience],
    source: 'operator',
    grant_types: ['authorization_code', 'password'],
    scope: `grantwell:admin ${SCOPES.join(' ')}`,
  });
  const { settings, source, secretHash } = await findClient(stack.db, 'default', app.client_id);
  t.like(settings, { first_party: false, scope: 'orders:read', grant_types: ['authorization_code'] });
  t.deepEqual(
    [settings.roles, settings.claims, settings.token_response_claims, settings.introspection_audiences],
    [[], {}, [], []],
  );
  t.deepEqual([source, secretHash], ['registration', null]);
  t.false(JSON.stringify(await exportConfiguration(stack.store, 'default')).includes(app.client_id));
});

test("no token, ID token or userinfo of a third party's has the user's roles or custom claims", async (t) => {
  const app = await registered(stack);
  const first = await tokensFor(stack, user, app);
  for (const tokens of [first, (await stack.refresh(first.refresh_token, { client_id: app.client_id })).body]) {
    const info = (await request(`${stack.issuer}/userinfo`, { token: tokens.access_token })).body;
    for (const claims of [decodeJwt(tokens.access_token), decodeJwt(tokens.id_token), info]) {
      t.deepEqual([claims.sub, claims.roles, claims.boss], [user.id, [], undefined]);
    }
  }
});

test('a scope is offered by one API, not by its name, and an API that offers none is out of reach', async (t) => {
  const [app, browser] = await Promise.all([registered(stack), signedIn(stack, user)]);
  const { access_token: token } = await tokensFor(stack, user, app, { scope: 'read write' }, browser);
  t.like(decodeJwt(token), { aud: FILES, scope: 'read' });
  for (const resource of [PRIVATE, BARE, `${stack.issuer}/api/v1/account`]) {
    const { location } = await browser.open(stack.authorization({ client_id: app.client_id, resource }).url);
    t.is(location?.searchParams.get('error'), 'invalid_target', resource);
  }
});

test('a scope that is no longer offered is gone from the next token', async (t) => {
  const [someone, app] = await Promise.all([acme.user(), registered(acme)]);
  const tokens = await tokensFor(acme, someone, app, { scope: 'openid orders:read' });
  t.is(tokens.scope, 'openid orders:read');
  await acme.apply({ apis: [{ id: acme.audience, third_party_scopes: [] }] });
  t.is((await acme.refresh(tokens.refresh_token, { client_id: app.client_id })).body.scope, 'openid');
});

test('a link cannot send a user to a registered address before they have seen where it leads', async (t) => {
  const redirect_uri = 'https://elsewhere.test/cb';
  const uris = { redirect_uris: [redirect_uri], post_logout_redirect_uris: [redirect_uri] };
  const [{ client_id }, browser] = await Promise.all([registered(stack, uris), signedIn(stack, user)]);
  const open = (visitor, params) => visitor.open(stack.authorization({ client_id, redirect_uri, ...params }).url);
  const faults = [{ prompt: 'none' }, { response_type: 'token' }, { resource: BARE, response_mode: 'form_post' }];
  for (const visitor of [stack.visitor(), browser]) {
    for (const params of faults) {
      const page = await open(visitor, params);
      t.deepEqual([page.status, page.body.includes(redirect_uri)], [400, false], JSON.stringify(params));
    }
  }
  const out = new URLSearchParams({ client_id, post_logout_redirect_uri: redirect_uri });
  t.is((await stack.visitor().open(`${stack.issuer}/logout?${out}`)).status, 200);

  const consent = await open(browser);
  t.regex(textOf(consent), /This is a third party’s app.*trust elsewhere\.test/);
  t.notRegex(textOf(consent), /roles/);
  t.is((await browser.submit(consent, {}, 'Deny')).location.searchParams.get('error'), 'access_denied');
  await browser.submit(await open(browser, { scope: 'openid' }), {}, 'Allow');
  t.is((await open(browser, { prompt: 'none' })).location.searchParams.get('error'), 'consent_required');
});

test('a client reads, replaces and deletes its registration, with its own token alone', async (t) => {
  const [app, other] = await Promise.all([registered(stack, { client_name: 'Old' }), registered(stack)]);
  t.deepEqual((await manage(app, 'GET')).body, app);
  const change = { client_id: app.client_id, redirect_uris: ['https://new.test/cb'], first_party: true };
  for (const [method, json] of [['GET'], ['PUT', change], ['DELETE']]) {
    t.is((await manage(app, method, json, other.registration_access_token)).status, 401);
    t.is((await manage({ ...app, registration_client_uri: `${stack.issuer}/register/spa` }, method, json)).status, 401);
  }
  t.is((await manage(app, 'PUT', { ...change, client_id: 'spa' })).status, 400);
  t.is((await manage(app, 'PUT', { ...change, client_secret: random() })).status, 400);
  const { body: replaced } = await manage(app, 'PUT', change);
  t.like(replaced, { client_name: undefined, redirect_uris: change.redirect_uris, client_secret_expires_at: 0 });
  t.false('client_secret' in (await manage(app, 'GET')).body);
  const form = await stack.code(user, { client_id: app.client_id, redirect_uri: 'https://new.test/cb' });
  const { access_token: token } = (await stack.token(form, { basic: [app.client_id, replaced.client_secret] })).body;
  t.is((await stack.api(token)).status, 200);
  t.is((await manage(app, 'DELETE')).status, 204);
  await eventually('the API refuses the token', async () => (await stack.api(token)).status === 401);
  t.is((await manage(app, 'PUT', change)).status, 401);
});

test('a client that registers for DPoP gets bound tokens, and none without a proof', async (t) => {
  const { client_id } = await registered(stack, { dpop_bound_access_tokens: true });
  const [form, key] = await Promise.all([stack.code(user, { client_id }), dpopKey()]);
  t.is((await stack.token(form)).body.error, 'invalid_dpop_proof');
  const { body } = await stack.token(form, { headers: await key.proof(`${stack.issuer}/token`) });
  t.deepEqual([body.token_type, decodeJwt(body.access_token).cnf], ['DPoP', { jkt: key.jkt }]);
  t.is((await register(stack, { ...PUBLIC_APP, dpop_bound_access_tokens: 'true' })).status, 400);
});

test('the OpenAPI example registers a client, and the document has each field that can be sent back', async (t) => {
  const { paths } = (await request(`${stack.issuer}/openapi.json`)).body;
  const bodyOf = (operation) => operation.requestBody.content['application/json'];
  const { status, body: app } = await register(stack, bodyOf(paths['/register'].post).example);
  t.is(status, 201);
  const { properties } = bodyOf(paths['/register/{client_id}'].put).schema;
  const missing = Object.keys(app).filter((name) => !properties[name] && !/^registration_|_at$|_secret$/.test(name));
  t.deepEqual(missing, []);
});

test('client credentials wait for approval, while the same client can sign users in', async (t) => {
  const grant_types = ['authorization_code', 'client_credentials'];
  const app = await registered(stack, { grant_types, token_endpoint_auth_method: undefined });
  t.is((await ownToken(stack, app.client_id, app.client_secret)).body.error, 'unauthorized_client');
  const form = await stack.code(user, { client_id: app.client_id });
  t.is((await stack.token(form, { basic: [app.client_id, app.client_secret] })).status, 200);
});

test('bad metadata gets the error that RFC 7591 names', async (t) => {
  const many = Array.from({ length: 11 }, (_, index) => `https://app.test/${index}`);
  for (const redirect_uris of [[], ['javascript:alert(1)'], ['http://app.test/cb'], 'https://app.test', many]) {
    await t.throwsAsync(registered(stack, { redirect_uris }), { message: /^400 invalid_redirect_uri/ });
  }
  const faults = [
    { grant_types: ['password', 'refresh_token'] },
    { response_types: ['token'] },
    { scope: ['openid'] },
    { token_endpoint_auth_method: 'client_secret_jwt' },
    { client_name: 'a\u0000' },
    { redirect_uris: many.slice(1).map((uri) => uri.padEnd(2000, 'x')) },
  ];
  for (const fault of faults)
    await t.throwsAsync(registered(stack, fault), { message: /^400 invalid_client_metadata/ });
  for (const json of [null, [], 'text']) t.is((await register(stack, json)).body.error, 'invalid_client_metadata');
});

test('no URL that a client supplies is fetched from a private address', async (t) => {
  let requests = 0;
  const host = createServer((_request, response) => response.end(String(++requests)));
  await once(host.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => host.close());
  const url = `http://localhost:${host.address().port}/`;
  const urls = { client_uri: url, logo_uri: url, sector_identifier_uri: url, request_uris: [url] };
  for (const name of ['localhost', 'LOCALHOST.', 'app.localhost', '127.0.0.1', '2130706433', '[::ffff:127.0.0.1]']) {
    const { body } = await register(stack, { ...PUBLIC_APP, jwks_uri: `https://${name}:${host.address().port}/` });
    t.regex(body.error_description ?? 'accepted', /jwks_uri.*public address/, name);
  }
  const { client_id } = await registered(stack, urls);
  // As with a public name that resolves to a private address, which registration cannot see.
  await stack.apply({ clients: [{ client_id, jwks_uri: url, token_endpoint_auth_method: 'private_key_jwt' }] });
  const claims = {
    iss: client_id,
    sub: client_id,
    aud: stack.issuer,
    jti: random(),
    exp: Math.ceil(Date.now() / 1000) + 60,
  };
  const { privateKey } = await generateKeyPair('ES256');
  const reply = await stack.token({
    ...(await stack.code(user, { client_id })),
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign(privateKey),
  });
  t.regex(reply.body.error, /^invalid_client/);
  t.is(requests, 0);
  t.is((await request(url)).body, '1');
});
