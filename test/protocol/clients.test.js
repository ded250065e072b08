import { once } from 'node:events';
import { createServer } from 'node:http';
import test from 'ava';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { InMemoryWebStorage, OidcClient, WebStorageStateStore } from 'oidc-client-ts';
import * as openid from 'openid-client';
import { AuthorizationCode, ClientCredentials, ResourceOwnerPassword } from 'simple-oauth2';
import { REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { discover } from './openid-client.js';

const SECRET = `${random()}+a%2Fb:c 100%`;
const WELL_ENCODED = `${random()}+a%2Fb:c`;
const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const keys = await generateKeyPair('ES256');
const jwks = { keys: [await exportJWK(keys.publicKey)] };
const service = { grant_types: ['client_credentials'], scope: 'orders:read' };
const everything = {
  grant_types: ['authorization_code', 'refresh_token', 'password', 'client_credentials'],
  redirect_uris: [REDIRECT_URI],
  scope: 'openid profile email orders:read',
};
const byKey = { token_endpoint_auth_method: 'private_key_jwt' };

let stack;
let alice;
test.before(async () => {
  const clients = [
    { ...everything, client_id: 'web', client_secret: SECRET },
    { ...everything, ...byKey, client_id: 'signer', jwks },
    { ...service, client_id: 'poster', client_secret: WELL_ENCODED, token_endpoint_auth_method: 'client_secret_post' },
    { ...service, client_id: 'guessed', client_secret: SECRET },
  ];
  stack = await startStack({ tenant: { clients }, env: { GRANTWELL_TRUST_PROXY: '127.0.0.1' } });
  alice = await stack.user();
});
test.after.always(() => stack?.close());

const approve = async (url) => (await stack.visitor().authorize(url, alice)).location;
const ownToken = (form, options) => stack.token({ grant_type: 'client_credentials', ...form }, options);
const outcome = ({ status, body }) => `${status} ${body.error ?? 'ok'}`;

async function worksAtApi(t, accessToken, subject) {
  t.is((await stack.api(accessToken, '/api/orders')).status, 200);
  t.is((await stack.api(accessToken)).body.subject, subject);
}

for (const authorizationMethod of ['header', 'body']) {
  test(`simple-oauth2 drives all four grants with its secret in the ${authorizationMethod}`, async (t) => {
    const client = { id: 'web', secret: SECRET };
    const auth = { tokenHost: stack.issuer, tokenPath: '/token', revokePath: '/revoke' };
    const config = { client, auth, options: { authorizationMethod } };
    await worksAtApi(t, (await new ClientCredentials(config).getToken({})).token.access_token, 'web');

    const { username, password } = alice;
    const first = await new ResourceOwnerPassword(config).getToken({ username, password, scope: ['orders:read'] });
    t.false(first.expired());
    await worksAtApi(t, first.token.access_token, alice.id);
    const second = await first.refresh();
    t.not(second.token.refresh_token, first.token.refresh_token);
    await worksAtApi(t, second.token.access_token, alice.id);

    const flow = new AuthorizationCode({ ...config, auth: { ...auth, authorizePath: '/authorize' } });
    const back = await approve(flow.authorizeURL({ redirect_uri: REDIRECT_URI, scope: 'orders:read', state: 'xyz' }));
    t.is(back.searchParams.get('state'), 'xyz');
    const byCode = await flow.getToken({ code: back.searchParams.get('code'), redirect_uri: REDIRECT_URI });
    await worksAtApi(t, byCode.token.access_token, alice.id);
    await byCode.revokeAll();
    await t.throwsAsync(byCode.refresh(), { message: /Bad Request/ });
  });
}

for (const [clientId, method, authentication, buildUrl] of [
  ['web', 'a secret', openid.ClientSecretBasic(SECRET), openid.buildAuthorizationUrl],
  ['signer', 'private_key_jwt and PAR', openid.PrivateKeyJwt(keys.privateKey), openid.buildAuthorizationUrlWithPAR],
]) {
  test(`openid-client drives all four grants with ${method}`, async (t) => {
    const config = await discover(stack, clientId, authentication);
    await worksAtApi(t, (await openid.clientCredentialsGrant(config)).access_token, clientId);
    const credentials = { username: alice.email, password: alice.password };
    const byPassword = await openid.genericGrantRequest(config, 'password', credentials);
    t.is(byPassword.claims().sub, alice.id);
    await worksAtApi(t, byPassword.access_token, alice.id);

    const checks = { pkceCodeVerifier: openid.randomPKCECodeVerifier(), expectedNonce: random(), maxAge: 300 };
    const url = await buildUrl(config, {
      redirect_uri: REDIRECT_URI,
      scope: 'openid email orders:read',
      nonce: checks.expectedNonce,
      max_age: 300,
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    });
    const byCode = await openid.authorizationCodeGrant(config, await approve(url), checks);
    await worksAtApi(t, byCode.access_token, alice.id);
    t.is((await openid.fetchUserInfo(config, byCode.access_token, alice.id)).email, alice.email);

    const refreshed = await openid.refreshTokenGrant(config, byCode.refresh_token);
    t.not(refreshed.refresh_token, byCode.refresh_token);
    t.like(refreshed.claims(), { sub: alice.id, auth_time: byCode.claims().auth_time, nonce: undefined });
    await worksAtApi(t, refreshed.access_token, alice.id);
    t.true((await openid.tokenIntrospection(config, refreshed.access_token)).active);
  });
}

test('oidc-client-ts signs in by code and by password, and refreshes', async (t) => {
  const oidcClient = (client_id) =>
    new OidcClient({
      authority: stack.issuer,
      client_id,
      redirect_uri: REDIRECT_URI,
      loadUserInfo: true,
      scope: 'openid profile offline_access orders:read',
      stateStore: new WebStorageStateStore({ store: new InMemoryWebStorage() }),
    });
  const spa = oidcClient('spa');
  const { url } = await spa.createSigninRequest({ nonce: random() });
  const user = await spa.processSigninResponse(String(await approve(url)));
  t.is(user.profile.preferred_username, alice.username);
  await worksAtApi(t, user.access_token, alice.id);
  await worksAtApi(t, (await spa.useRefreshToken({ state: user })).access_token, alice.id);
  const byPassword = await oidcClient('mobile').processResourceOwnerPasswordCredentials(alice);
  await worksAtApi(t, byPassword.access_token, alice.id);
});

test('a secret with +, % or : works in Basic, encoded or raw, and in the form', async (t) => {
  for (const [id, secret] of Object.entries({ web: SECRET, poster: WELL_ENCODED })) {
    const formEncoded = String(new URLSearchParams({ '': secret })).slice(1);
    for (const spelling of [secret, encodeURIComponent(secret), formEncoded]) {
      t.is(outcome(await ownToken({}, { basic: [id, spelling] })), '200 ok', spelling);
      t.is(outcome(await stack.post('/introspect', { token: 'x' }, { basic: [id, spelling] })), '200 ok', spelling);
    }
    t.is(outcome(await ownToken({ client_id: id, client_secret: secret })), '200 ok');
  }
});

test('a wrong secret and an unknown client get the same 401, and a challenge if they came in Basic', async (t) => {
  const [wrong, unknown] = await Promise.all(['billing', 'nobody'].map((id) => ownToken({}, { basic: [id, SECRET] })));
  t.is(outcome(wrong), '401 invalid_client');
  t.deepEqual(unknown.body, wrong.body);
  t.regex(wrong.headers.get('WWW-Authenticate'), /^Basic realm=/);
});

test('a client with a secret or a key cannot leave it out, or use the other kind', async (t) => {
  t.is(outcome(await ownToken({ client_id: 'web' })), '401 invalid_client');
  t.is(outcome(await ownToken({}, { basic: ['web', ''] })), '401 invalid_client');
  t.is(outcome(await ownToken({ client_id: 'signer' })), '401 invalid_client');
  t.is(outcome(await ownToken({ client_id: 'signer', client_secret: SECRET })), '401 invalid_client');
  t.is(outcome(await asserting(await assertion({ iss: 'web', sub: 'web' }))), '401 invalid_client');
});

test('a request speaks for one client, in one way', async (t) => {
  const basic = ['web', SECRET];
  t.is(outcome(await ownToken({ client_id: 'web' }, { basic })), '200 ok');
  t.is(outcome(await ownToken({ client_id: 'billing' }, { basic })), '400 invalid_request');
  t.is(outcome(await ownToken({ client_secret: SECRET }, { basic })), '400 invalid_request');
  t.is(outcome(await stack.signIn(alice, {}, { basic: ['spa', ''] })), '400 invalid_request');
});

test('a public client may name itself in Basic with an empty secret', async (t) => {
  t.is(outcome(await stack.signIn(alice, { client_id: '' }, { basic: ['mobile', ''] })), '200 ok');
  const form = { grant_type: 'password', username: alice.username, password: alice.password };
  t.is(outcome(await stack.token(form, { basic: ['mobile', ''] })), '200 ok');
});

test('a client can use only its own grant types', async (t) => {
  t.is(outcome(await stack.signIn(alice, { client_id: 'spa' })), '400 unauthorized_client');
  t.is(outcome(await ownToken({ client_id: 'mobile' })), '400 unauthorized_client');
  t.is(outcome(await stack.token({ client_id: 'spa', grant_type: 'implicit' })), '400 unsupported_grant_type');
});

test('taking the password grant from a client leaves its users signed in', async (t) => {
  const app = { client_id: random('moving-') };
  await stack.apply({ clients: [{ ...everything, ...app, client_secret: SECRET }] });
  const options = { basic: [app.client_id, SECRET] };
  const { refresh_token } = (await stack.signIn(alice, app, options)).body;
  await stack.apply({ clients: [{ ...app, grant_types: ['authorization_code', 'refresh_token'] }] });
  t.is(outcome(await stack.signIn(alice, app, options)), '400 unauthorized_client');
  t.is(outcome(await stack.refresh(refresh_token, app, options)), '200 ok');
});

const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const usual = () => ({ iss: 'signer', sub: 'signer', aud: stack.issuer, jti: random(), exp: inSeconds(60) });
const assertion = (claims, key = keys.privateKey, alg = 'ES256') =>
  new SignJWT({ ...usual(), ...claims }).setProtectedHeader({ alg }).sign(key);
const asserting = (client_assertion, options) =>
  ownToken({ client_assertion, client_assertion_type: ASSERTION_TYPE }, options);

test('of ten copies of one client assertion sent at once, one gets a token', async (t) => {
  const signed = await assertion({ aud: `${stack.issuer}/token` });
  const replies = await Promise.all(Array.from({ length: 10 }, () => asserting(signed)));
  t.deepEqual(replies.map(outcome).sort(), ['200 ok', ...Array(9).fill('401 invalid_client')]);
  const form = { token: 'x', client_assertion: signed, client_assertion_type: ASSERTION_TYPE };
  t.is(outcome(await stack.post('/introspect', form)), '401 invalid_client');
});

test('a client assertion that is stale, misaddressed, malformed or not signed by the client is refused', async (t) => {
  const refused = {
    expired: assertion({ exp: inSeconds(-120) }),
    'valid for a year': assertion({ exp: inSeconds(365 * 86_400) }),
    'valid for ever': assertion({ exp: 1e300 }),
    'for another server': assertion({ aud: 'https://other.example/token' }),
    'without a jti': assertion({ jti: undefined }),
    'with a jti that is not text': assertion({ jti: { toString: 1 } }),
    'by another key': assertion({}, (await generateKeyPair('ES256')).privateKey),
    'keyed with the public key': assertion({}, Buffer.from(JSON.stringify(jwks.keys[0])), 'HS256'),
    unsigned: new UnsecuredJWT(usual()).encode(),
  };
  for (const [why, signed] of Object.entries(refused)) {
    t.is(outcome(await asserting(await signed)), '401 invalid_client', why);
  }
  t.is(outcome(await asserting(await assertion({ exp: inSeconds(3600) }))), '200 ok');
});

test('keys are not fetched from a private address', async (t) => {
  let fetched = 0;
  const host = createServer((_request, response) => response.end(JSON.stringify(jwks), () => fetched++));
  await once(host.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => host.close());
  const jwks_uri = `http://127.0.0.1:${host.address().port}/jwks`;
  await stack.apply({ clients: [{ ...service, ...byKey, client_id: 'remote', jwks_uri }] });
  t.is(outcome(await asserting(await assertion({ iss: 'remote', sub: 'remote' }))), '401 invalid_client');
  t.is(fetched, 0);
});

test('after ten wrong secrets an address has to wait, and other addresses and clients do not', async (t) => {
  const from = (address, basic, path = '/token') =>
    stack.post(path, { grant_type: 'client_credentials' }, { basic, headers: { 'X-Forwarded-For': address } });
  for (let tries = 0; tries < 10; tries++) {
    const path = ['/token', '/par', '/revoke', '/introspect'][tries % 4];
    t.is(outcome(await from('192.0.2.1', ['guessed', random()], path)), '401 invalid_client');
  }
  const barred = await from('192.0.2.1', ['guessed', random()]);
  t.is(outcome(barred), '429 too_many_requests');
  t.regex(barred.headers.get('Retry-After'), /^\d\d?$/);
  t.is(outcome(await from('192.0.2.1', ['guessed', SECRET])), '429 too_many_requests');
  t.is(outcome(await from('192.0.2.2', ['guessed', SECRET])), '200 ok');
  t.is(outcome(await from('192.0.2.1', ['web', SECRET])), '200 ok');
});
