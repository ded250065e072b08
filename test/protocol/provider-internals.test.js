// What oauth/internals.ts relies on, against a bare provider. After an upgrade, a failure here names what has moved.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import * as internals from '@grantwell/auth-server/platform/oidc-provider/internals';
import { readForm } from '@grantwell/shared/http/body';
import test from 'ava';
import Koa from 'koa';
import { Provider } from 'oidc-provider';
import { request } from '../harness/http.js';
import { dpopKey } from '../more-grants/clients.js';

const ISSUER = 'https://issuer.example/path';
const CALLBACK = 'https://app.example/cb';
const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' });
const CLIENT = { client_secret: 'stand-in', redirect_uris: [CALLBACK], id_token_signed_response_alg: 'ES256' };
const ALICE = { uid: 'browser-1', accountId: 'alice', loginTs: 1000, amr: ['pwd'] };

/** `saved` lists all that the provider stores. `handle` stands in for our routes. */
async function serve(t, { Class = Provider, client, handle = internals.dispatch, ...configuration } = {}) {
  const saved = [];
  const provider = new Class(ISSUER, {
    adapter: (model) => ({
      find: async (client_id) => (model === 'Client' ? { ...CLIENT, client_id, ...client } : undefined),
      upsert: async (_id, payload) => saved.push({ model, ...payload }),
    }),
    jwks: { keys: [key] },
    ttl: { Session: 60, Interaction: 60 },
    features: { devInteractions: { enabled: false }, rpInitiatedLogout: { logoutSource() {} } },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    loadExistingGrant({ oidc }) {
      const grant = new provider.Grant({ accountId: 'alice', clientId: 'app' });
      grant.addOIDCScope(oidc.params.scope);
      return grant;
    },
    ...configuration,
  });
  const app = new Koa({ keys: ['cookie key'] }).use((ctx) => handle(provider, ctx));
  const server = createServer(Object.assign(app, { silent: true }).callback()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  const call = (path, options) => request(`http://127.0.0.1:${server.address().port}${path}`, options);
  const authorize = (more = '') => call(`/auth?client_id=app&response_type=code&scope=openid${more}`);
  return { provider, saved, call, authorize };
}

const showAlice = (provider, more) => internals.useBrowserView(provider, async () => ({ signedIn: ALICE, ...more }));

test('the installed provider is the one that the package pins', (t) => {
  const read = (url) => JSON.parse(readFileSync(new URL(url, import.meta.url), 'utf8'));
  const installed = read(new URL('../package.json', import.meta.resolve('oidc-provider'))).version;
  t.is(read('../../package.json').dependencies['oidc-provider'], installed);
});

test('its PKCE check takes RFC 7636’s example, and refuses a wrong, missing or uncalled-for verifier', (t) => {
  const verifier = 'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk';
  const challenge = 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM';
  t.notThrows(() => internals.checkPkce(verifier, challenge, 'S256'));
  t.notThrows(() => internals.checkPkce(undefined, undefined, undefined));
  t.throws(() => internals.checkPkce(challenge, challenge, 'S256'), { message: 'invalid_grant' });
  t.throws(() => internals.checkPkce(challenge, challenge, 'plain'), { message: 'invalid_grant' });
  t.throws(() => internals.checkPkce(undefined, challenge, 'S256'), { message: 'invalid_grant' });
  t.throws(() => internals.checkPkce(verifier, undefined, undefined), { message: 'invalid_request' });
});

test('its DPoP check works for any URL, within the window that it names, and leaves replay to us', async (t) => {
  const [holder, check, url] = [await dpopKey(), internals.proofChecker(['ES256']), 'https://api.example/a'];
  async function checked(claims, checker = check) {
    const { DPoP: proof } = await holder.proof(url, { token: 'token', jti: 'same', ...claims });
    return checker({ proof, method: 'POST', url, accessToken: 'token' });
  }
  const edge = Math.floor(Date.now() / 1000) - internals.PROOF_WINDOW;
  for (const claims of [{}, { iat: edge + 60 }]) t.like(await checked(claims), { thumbprint: holder.jkt, jti: 'same' });
  for (const claims of [{ iat: edge - 1 }, { htu: `${url}b` }, { htm: 'GET' }, { token: 'other' }]) {
    await t.throwsAsync(checked(claims), { message: 'invalid_dpop_proof' });
  }
  await t.throwsAsync(checked({}, internals.proofChecker(['RS256'])), { message: 'invalid_dpop_proof' });
});

test('its routes run on our context, and build their URLs from the issuer once told to', async (t) => {
  const { provider, call } = await serve(t);
  const endpoint = async () => (await call('/.well-known/openid-configuration')).body.token_endpoint;
  t.regex(await endpoint(), /^http:\/\/127\.0\.0\.1/);
  internals.useIssuerUrls(provider);
  t.is(await endpoint(), `${ISSUER}/token`);
});

test('it reads a form that we have read and changed, with no warning of a parsed body', async (t) => {
  const { provider, call } = await serve(t, {
    client: { grant_types: ['echo'], response_types: [], token_endpoint_auth_method: 'none' },
    async handle(given, ctx) {
      const form = await readForm(ctx);
      form.set('client_id', 'app');
      internals.replayForm(ctx, form);
      await internals.dispatch(given, ctx);
    },
  });
  provider.registerGrantType('echo', (ctx) => Object.assign(ctx, { body: { word: ctx.oidc.params.word } }), ['word']);
  t.deepEqual((await call('/token', { form: { grant_type: 'echo', word: 'é &' } })).body, { word: 'é &' });
});

test('its client authentication runs alone, and asks us about the secret', async (t) => {
  const { provider, call } = await serve(t, {
    async handle(given, ctx) {
      await internals.authenticateClient(given, ctx, 'token', {});
      ctx.body = ctx.oidc.client.clientId;
    },
  });
  internals.useSecretCheck(provider, async (id, secret) => id === 'app' && secret === 'ours');
  t.like(await call('/', { basic: ['app', 'ours'] }), { status: 200, body: 'app' });
  t.is((await call('/', { basic: ['app', CLIENT.client_secret] })).status, 401);
});

test('it makes a code from our view of the browser, and keeps no session or cookie of its own', async (t) => {
  const { provider, saved, authorize } = await serve(t);
  showAlice(provider);
  const { headers } = await authorize();
  t.regex(headers.get('Location'), /^https:\/\/app.example\/cb\?code=/);
  t.deepEqual(headers.getSetCookie(), []);
  t.is(saved.length, 1);
  t.like(saved[0], { model: 'AuthorizationCode', accountId: 'alice', sessionUid: 'browser-1', authTime: 1000 });
});

test('it hands us the state of a sign-out, and the sign-out itself', async (t) => {
  const { provider, call } = await serve(t);
  const view = { signOuts: 0, keepState: async (state) => Object.assign(view, { state }) };
  showAlice(provider, Object.assign(view, { signOut: async () => view.signOuts++ }));
  await call('/session/end');
  const confirm = (xsrf) => call('/session/end/confirm', { form: { xsrf, logout: 'yes' } });
  t.deepEqual([(await confirm('wrong')).status, view.signOuts], [400, 0]);
  t.deepEqual([(await confirm(view.state.secret)).status, view.signOuts], [303, 1]);
});

test('the access that we put in a request is the access in its code', async (t) => {
  const { provider, saved, authorize } = await serve(t, {
    scopes: ['openid', 'read'],
    extraParams: { resource: (ctx) => internals.replaceAccess(ctx, ['openid', 'read'], ['https://api.example']) },
  });
  showAlice(provider);
  await authorize();
  t.like(saved[0], { scope: 'openid read', resource: 'https://api.example' });
});

test('it sends form_post through our page', async (t) => {
  const Class = internals.providerWith((ctx, uri, answer) => Object.assign(ctx, { body: { uri, ...answer } }));
  const { authorize } = await serve(t, { Class });
  t.like((await authorize('&response_mode=form_post&prompt=none')).body, { uri: CALLBACK, error: 'login_required' });
});

test('it leaves redirect URIs to us when they are saved, and still matches them', async (t) => {
  const client = { application_type: 'native', redirect_uris: ['https://localhost/cb'] };
  const { provider } = await serve(t, { client });
  await t.throwsAsync(provider.Client.find('app'), { message: 'invalid_redirect_uri' });
  internals.trustSavedUris(provider);
  const found = await provider.Client.find('app');
  t.true(found.redirectUriAllowed('https://localhost/cb'));
  t.false(found.redirectUriAllowed('https://localhost/other'));
});

test('its loose claims can be switched off, so that their names are free for scopes', async (t) => {
  const scopes = ['openid', 'sid', 'iss', 'acr', 'auth_time'];
  const { call } = await serve(t, { claims: internals.NO_LOOSE_CLAIMS, scopes });
  const { body } = await call('/.well-known/openid-configuration');
  t.deepEqual([body.claims_supported, body.scopes_supported], [['sub'], scopes]);
});
