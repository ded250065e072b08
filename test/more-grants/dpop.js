import test from 'ava';
import { decodeJwt } from 'jose';
import * as client from 'openid-client';
import { request } from '../harness/http.js';
import { from, REDIRECT_URI, random } from '../harness/site.js';
import { discover } from '../protocol/openid-client.js';
import { granted, INVALID_GRANT, introspect, outcome } from '../tokens/verdicts.js';
import { dpopKey } from './clients.js';
import { onBothNodes, SECRET, stack } from './stack.js';

const BAD_PROOF = '400 invalid_dpop_proof';
const OWN = { client_id: 'own' };

let key;
let thief;
let alice;
test.serial.before(async () => {
  [key, thief, alice] = [await dpopKey(), await dpopKey(), await stack.user()];
});

/** The options of a token request with a proof, or with none if there is no key. */
const by = async (holder, claims) => ({
  headers: { ...from(), ...(await holder?.proof(`${stack.issuer}/token`, claims)) },
});
const signIn = async (holder, form) =>
  granted(stack.signIn(alice, { ...OWN, scope: 'openid', ...form }, await by(holder)));
const refresh = async ({ refresh_token }, holder, form) =>
  stack.refresh(refresh_token, { ...OWN, ...form }, await by(holder));
const forItself = async (options, url = stack.issuer) =>
  request(`${url}/token`, {
    form: { grant_type: 'client_credentials' },
    basic: ['billing', stack.billingSecret],
    ...options,
  });

test.serial('a proof stays spent for as long as its date is good', async (t) => {
  const options = await by(key, { iat: Math.floor(Date.now() / 1000) + 290 });
  t.is(outcome(await forItself(options)), 'ok');
  await stack.passTime(580);
  t.regex((await forItself(options)).body.error_description, /used before/);
});

test.serial(
  'openid-client pushes a request, and gets, uses and refreshes tokens that are bound to its key',
  async (t) => {
    const [config, user] = [await discover(stack, 'strict'), await stack.user()];
    const DPoP = client.getDPoPHandle(config, await client.randomDPoPKeyPair());
    const pkceCodeVerifier = client.randomPKCECodeVerifier();
    const code_challenge = await client.calculatePKCECodeChallenge(pkceCodeVerifier);
    const params = { redirect_uri: REDIRECT_URI, scope: 'openid email', code_challenge, code_challenge_method: 'S256' };
    const url = await client.buildAuthorizationUrlWithPAR(config, params, { DPoP });
    const { location } = await stack.visitor().authorize(url, user);
    const redeem = (handle) =>
      client.authorizationCodeGrant(config, location, { pkceCodeVerifier }, undefined, { DPoP: handle });
    const other = client.getDPoPHandle(config, await client.randomDPoPKeyPair());
    t.is((await t.throwsAsync(redeem(other))).error, 'invalid_grant');
    const tokens = await client.refreshTokenGrant(config, (await redeem(DPoP)).refresh_token, undefined, { DPoP });
    const cnf = { jkt: await DPoP.calculateThumbprint() };
    t.is(tokens.token_type, 'dpop');
    t.like(decodeJwt(tokens.access_token), { cnf });
    t.is((await client.fetchUserInfo(config, tokens.access_token, user.id, { DPoP })).email, user.email);
    t.like(await client.tokenIntrospection(config, tokens.access_token), { active: true, token_type: 'DPoP', cnf });
    t.like(await client.tokenIntrospection(config, tokens.refresh_token), { active: true, cnf });
  },
);

test.serial('a proof that is wrong in any way gets no token', async (t) => {
  const now = Math.floor(Date.now() / 1000);
  const faults = [
    { htu: `${stack.issuer}/par` },
    { htu: 'https://other.example/token' },
    { htu: 7 },
    { htm: 'GET' },
    { iat: now - 400 },
    { iat: now + 400 },
    { iat: undefined },
    { jti: undefined },
    { nonce: 'n' },
    ...[{ typ: 'JWT' }, { jwk: thief.jwk }, { jwk: undefined }, { jwk: { kty: 'oct', k: 'a' } }].map((header) => ({
      header,
    })),
  ];
  for (const fault of faults) t.is(outcome(await forItself(await by(key, fault))), BAD_PROOF, JSON.stringify(fault));
  const { DPoP } = (await by(key)).headers;
  for (const text of ['x', `${DPoP}, ${DPoP}`]) t.is(outcome(await forItself({ headers: { DPoP: text } })), BAD_PROOF);
  t.is((await forItself(await by(key, { jti: '\0'.repeat(500) }))).body.token_type, 'DPoP');
});

test.serial('one proof sent twenty times to two nodes works once, at /token and at /par', async (t) => {
  const once = [...Array(19).fill('invalid_dpop_proof'), undefined];
  const errorsOf = async (send) => (await onBothNodes(20, send)).map(({ body }) => body.error).sort();
  const options = await by(key);
  t.deepEqual(await errorsOf((url) => forItself(options, url)), once);
  const push = {
    form: new URL(stack.authorization().url).searchParams,
    headers: await key.proof(`${stack.issuer}/par`),
  };
  t.deepEqual(await errorsOf((url) => request(`${url}/par`, push)), once);
});

test.serial('a client with dpop_bound_access_tokens gets nothing without a proof', async (t) => {
  t.is(outcome(await stack.signIn(alice, { client_id: 'strict' })), BAD_PROOF);
});

test.serial(
  'a code that names a key is redeemed by that key alone, and others neither spend it nor end its grant',
  async (t) => {
    const redemption = await stack.code(alice, { ...OWN, scope: 'openid', dpop_jkt: key.jkt });
    const redeem = async (holder) => stack.token(redemption, await by(holder));
    for (const holder of [undefined, thief]) t.is(outcome(await redeem(holder)), INVALID_GRANT);
    const tokens = await granted(redeem(key));
    t.is(outcome(await redeem(thief)), INVALID_GRANT);
    t.is(outcome(await refresh(tokens, key)), 'ok');
  },
);

test.serial('dpop_jkt must be a thumbprint, and that of a pushed request’s proof', async (t) => {
  const { location } = await stack.visitor().open(stack.authorization({ dpop_jkt: 'short' }).url);
  t.regex(location?.searchParams.get('error_description') ?? 'accepted', /dpop_jkt/);
  const form = new URL(stack.authorization({ dpop_jkt: thief.jkt }).url).searchParams;
  const { body } = await stack.post('/par', form, { headers: await key.proof(`${stack.issuer}/par`) });
  t.regex(body.error_description, /dpop_jkt/);
});

test.serial('a public client’s refresh token needs its key, and without it nothing is spent or ended', async (t) => {
  const chain = [await signIn(key)];
  for (let step = 0; step < 2; step++) chain.push(await granted(refresh(chain.at(-1), key)));
  for (const tokens of chain) {
    for (const holder of [undefined, thief]) t.is(outcome(await refresh(tokens, holder)), INVALID_GRANT);
  }
  t.true((await introspect(stack, chain[2].refresh_token, OWN)).active);
  t.regex((await refresh(chain[0], key)).body.error_description, /grant has been ended/);
});

test.serial('a thief who binds an unbound refresh token is still caught when its owner comes back', async (t) => {
  const owners = await signIn();
  const stolen = await granted(refresh(owners, thief));
  t.regex((await refresh(stolen)).body.error_description, /needs a DPoP proof/);
  t.is(outcome(await refresh(owners)), INVALID_GRANT);
  t.is(outcome(await refresh(stolen, thief)), INVALID_GRANT);
});

test.serial('a repeat within the grace period cannot bind the successor that its owner holds', async (t) => {
  const first = await signIn();
  const second = await granted(refresh(first));
  await granted(refresh(first, thief));
  t.is(outcome(await refresh(second)), 'ok');
});

test.serial('a confidential client may change its key', async (t) => {
  const web = { client_id: 'web', client_secret: SECRET };
  const { access_token } = await granted(refresh(await signIn(key, web), thief, web));
  t.deepEqual(decodeJwt(access_token).cnf, { jkt: thief.jkt });
});

const RESOURCES = {
  '/userinfo': {},
  '/api/v1/account/devices': { scope: 'grantwell:account' },
  '/api/Account/UserInfo': { client_id: 'old-app' },
};
for (const [path, form] of Object.entries(RESOURCES)) {
  test.serial(`${path} takes a bound token with a fresh proof of its key, and in no other way`, async (t) => {
    const url = stack.issuer + path;
    const [{ access_token: token }, { access_token: plain }] = [await signIn(key, form), await signIn(undefined, form)];
    const proof = (claims, holder = key) => holder.proof(url, { htm: 'GET', token, ...claims });
    async function verdict(Authorization, headers) {
      const reply = await request(`${url}?limit=1`, { headers: { Authorization, ...headers } });
      const [, scheme, error] = /^(\w+) .*error="(\w+)"/.exec(reply.headers.get('WWW-Authenticate')) ?? [];
      return [reply.status, scheme, error].join(' ').trim();
    }
    const good = await proof();
    for (const headers of [{}, good]) t.is(await verdict(`Bearer ${token}`, headers), '401 Bearer invalid_token');
    t.is(await verdict(`DPoP ${token}`, await proof({}, thief)), '401 DPoP invalid_token');
    t.is(await verdict(`DPoP ${plain}`, await proof({ token: plain })), '401 DPoP invalid_token');
    t.is(await verdict(`DPoP ${token}`, good), '200');
    const wrong = [{ token: undefined }, { token: plain }, { htm: 'POST' }, { htu: `${stack.issuer}/token` }];
    for (const headers of [{}, good, ...(await Promise.all(wrong.map((claims) => proof(claims))))]) {
      t.is(await verdict(`DPoP ${token}`, headers), '401 DPoP invalid_dpop_proof');
    }
  });
}

test.serial('a bound token whose sign-in is too old for a change is challenged in its own scheme', async (t) => {
  const { access_token: token } = await signIn(key, { scope: 'grantwell:account' });
  await stack.passTime(301);
  const url = `${stack.issuer}/api/v1/account/password`;
  const headers = { Authorization: `DPoP ${token}`, ...(await key.proof(url, { token })) };
  const reply = await request(url, { json: { password: random() }, headers });
  const challenge = reply.headers.get('WWW-Authenticate') ?? JSON.stringify(reply.body);
  t.regex(challenge, /^DPoP .*error="insufficient_user_authentication".*max_age="300".*algs="/);
});

test.serial('a bound token is refused in a form', async (t) => {
  const { access_token } = await signIn(key);
  const headers = await key.proof(`${stack.issuer}/userinfo`, { token: access_token });
  t.is(outcome(await stack.post('/userinfo', { access_token }, { headers })), '401 invalid_token');
});

test.serial('an OWIN reply does not call a bound token a bearer token', async (t) => {
  t.is((await signIn(key, { client_id: 'old-app' })).token_type, 'DPoP');
});

test('a proof whose key has a member that is no string is refused at /token and at /par', async (t) => {
  const header = { jwk: { ...key.jwk, x: [key.jwk.x] } };
  const form = { client_id: 'web', client_secret: SECRET, response_type: 'code', grant_type: 'refresh_token' };
  for (const url of [`${stack.issuer}/token`, `${stack.issuer}/par`]) {
    const reply = await request(url, { form, headers: await key.proof(url, { header }) });
    t.is(outcome(reply), '400 invalid_dpop_proof', url);
  }
});
