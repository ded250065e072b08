import { revokeKey } from '@grantwell/auth-server/domain/keys/rotate';
import test from 'ava';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { registered } from '../third-parties/third-parties.js';

const [SECRET, SITE] = [random('secret-'), 'https://app.example/cb'];
const app = { token_endpoint_auth_method: 'none', scope: 'openid email orders:read', first_party: true };
const clients = [
  { ...app, client_id: 'own', redirect_uris: [REDIRECT_URI] },
  { ...app, client_id: 'native', redirect_uris: ['myapp://cb', 'http://localhost/cb', 'http://[::1]/cb'] },
  { ...app, client_id: 'dev', redirect_uris: ['http://localhost:5000/cb', 'https://localhost:5001/cb'] },
  { ...app, client_id: 'pusher', redirect_uris: [REDIRECT_URI], require_pushed_authorization_requests: true },
  { ...app, client_id: 'guest', redirect_uris: ['guest://cb', SITE], first_party: false },
  { client_id: 'embedded', client_secret: SECRET, redirect_uris: ['guest://cb', SITE], scope: 'openid' },
  { client_id: 'lone', client_secret: SECRET, redirect_uris: ['lone://cb'], scope: 'openid' },
  { client_id: 'web', client_secret: SECRET, redirect_uris: [SITE], scope: 'openid', first_party: true },
];
const OWN = { client_id: 'own', scope: 'openid' };

let stack;
let alice;
let browser;
test.before(async () => {
  stack = await startStack({ tenant: { clients, client_registration: 'open' }, api: false });
  alice = await stack.user();
  browser = await signedIn(alice);
});
test.after.always(() => stack?.close());

async function signedIn(user) {
  const visitor = stack.visitor();
  await stack.code(user, { client_id: 'own' }, visitor);
  return visitor;
}
const authorization = (params) => stack.authorization({ ...OWN, ...params });
const ask = (params, visitor = browser) => visitor.open(authorization(params).url);
const codeFor = (params) => stack.code(alice, { ...OWN, ...params }, browser);
const idToken = async (form) => decodeJwt((await stack.token(form)).body.id_token);
const errorOf = async (form, options) => (await stack.token(form, options)).body.error;
const push = (params) => stack.post('/par', new URL(authorization(params).url).searchParams);
const pushedUrl = ({ body }, client_id = 'own') =>
  `${stack.issuer}/authorize?${new URLSearchParams({ client_id, request_uri: body.request_uri })}`;

/** What the app is sent, or else the title of the page that the browser stays on. */
function result({ location, body }) {
  if (!location) return /<h1>(.*)<\/h1>/.exec(body)[1];
  const sent = new URLSearchParams(location.hash.slice(1) || location.search);
  return sent.get('error') ?? (sent.has('code') && 'code');
}

test.serial('a code and a pushed request each last a minute', async (t) => {
  const [form, pushed] = [await codeFor(), await push()];
  await stack.passTime(61);
  t.is(await errorOf(form), 'invalid_grant');
  t.is(result(await browser.open(pushedUrl(pushed))), 'invalid_request_uri');
});

test.serial('max_age asks for the password only once the sign-in is older, and auth_time tells when', async (t) => {
  const visitor = await signedIn(alice);
  const authTime = async (params) => (await idToken(await stack.code(alice, { ...OWN, ...params }, visitor))).auth_time;
  const first = await authTime();
  await stack.passTime(600);
  t.is(await authTime({ max_age: 900 }), first);
  t.is(result(await ask({ max_age: 300, prompt: 'none' }, visitor)), 'login_required');
  t.is(result(await ask({ max_age: 300 }, visitor)), 'Sign in');
  t.true((await authTime({ max_age: 300 })) >= first + 600);
});

test.serial('a slow reader of the consent page is not asked for the password again', async (t) => {
  const [user, visitor] = [await stack.user(), stack.visitor()];
  const pushed = await push({ client_id: 'spa', max_age: 30 });
  const consent = await visitor.submit(await visitor.open(pushedUrl(pushed, 'spa')), user);
  await stack.passTime(600);
  t.is(result(await visitor.submit(consent, {}, 'Allow')), 'code');
});

test('the app gets its state back, with the issuer, and its nonce in the ID token', async (t) => {
  const [state, nonce] = ['a b+c&d=%25"<é>', random()];
  const { url, redemption } = authorization({ state, nonce });
  const { code, ...rest } = Object.fromEntries((await browser.open(url)).location.searchParams);
  t.deepEqual(rest, { state, iss: stack.issuer });
  t.like(await idToken(redemption(code)), { nonce, aud: 'own', sub: alice.id, amr: ['pwd'] });
});

test('a public client must use PKCE with S256', async (t) => {
  t.is(result(await ask({ code_challenge: undefined, code_challenge_method: undefined })), 'invalid_request');
  t.is(result(await ask({ code_challenge_method: 'plain' })), 'invalid_request');
  t.is(result(await ask({ code_challenge_method: undefined })), 'invalid_request');
});

test('a code works only with its own verifier, client and redirect URI, and a miss does not spend it', async (t) => {
  const form = await codeFor();
  for (const change of [
    { code_verifier: 'a'.repeat(43) },
    { code_verifier: '' },
    { client_id: 'spa' },
    { redirect_uri: 'http://127.0.0.1:8080/cb' },
    { code: random() },
  ]) {
    t.is(await errorOf({ ...form, ...change }), 'invalid_grant', JSON.stringify(change));
  }
  t.is(await errorOf(form), undefined);
  t.is(await errorOf(form), 'invalid_grant');
});

test('a client with a secret may do without PKCE, but cannot be downgraded to that', async (t) => {
  const [web, options] = [{ client_id: 'web', redirect_uri: SITE }, { basic: ['web', SECRET] }];
  const plain = await codeFor({ ...web, code_challenge: undefined, code_challenge_method: undefined });
  t.is(await errorOf(plain, options), 'invalid_request');
  t.is(await errorOf({ ...plain, code_verifier: '' }, options), undefined);
  t.is(await errorOf({ ...(await codeFor(web)), code_verifier: '' }, options), 'invalid_grant');
});

test('redirect_uri can be left out at /token only if the code went to the client’s one registered URI', async (t) => {
  const omitting = async (params) => errorOf({ ...(await codeFor(params)), redirect_uri: '' });
  t.is(await omitting(), undefined);
  t.is(await omitting({ redirect_uri: 'http://127.0.0.1:49152/cb' }), 'invalid_grant');
  t.is(await omitting({ client_id: 'native', redirect_uri: 'myapp://cb' }), 'invalid_grant');
});

test('a secret does not excuse an app with a scheme of its own from PKCE', async (t) => {
  const plain = { client_id: 'embedded', code_challenge: undefined, code_challenge_method: undefined };
  t.is(result(await ask({ ...plain, redirect_uri: 'guest://cb' })), 'invalid_request');
  const pushed = await push({ ...plain, client_secret: SECRET, redirect_uri: 'guest://cb' });
  t.regex(pushed.body.error_description ?? 'accepted', /PKCE/);
  t.is(result(await ask({ ...plain, client_id: 'lone', redirect_uri: '' })), 'invalid_request');
});

test('redirect_uri can be left out at /authorize by a client that has only one', async (t) => {
  const sentTo = async (params) => (await ask({ ...params, redirect_uri: '' })).location?.href.split('?')[0];
  t.is(await sentTo({ client_id: 'web', code_challenge: undefined, code_challenge_method: undefined }), SITE);
  t.is(await sentTo({ client_id: 'native' }), undefined);
});

test('consent is asked for every time where another app on the device could pass for the client', async (t) => {
  const [open, confidential] = [await registered(stack), await registered(stack, { token_endpoint_auth_method: null })];
  for (const [client_id, redirect_uri, expected] of [
    ['guest', 'guest://cb', 'consent_required'],
    ['embedded', 'guest://cb', 'consent_required'],
    [open.client_id, REDIRECT_URI, 'consent_required'],
    ['guest', SITE, 'code'],
    [confidential.client_id, REDIRECT_URI, 'code'],
    ['native', 'myapp://cb', 'code'],
  ]) {
    await codeFor({ client_id, redirect_uri });
    t.is(result(await ask({ client_id, redirect_uri, prompt: 'none' })), expected, `${client_id} ${redirect_uri}`);
    t.regex(result(await ask({ client_id, redirect_uri })), expected === 'code' ? /^code$/ : /^Allow/);
  }
});

test('there is no implicit or hybrid flow', async (t) => {
  for (const response_type of ['token', 'id_token', 'id_token token', 'code id_token', 'code token', 'none']) {
    t.is(result(await ask({ response_type, scope: 'openid', nonce: 'n' })), 'unsupported_response_type');
  }
});

test('each redirect after the password is a 303, so that no browser posts it on to the app', async (t) => {
  const visitor = stack.visitor();
  const { url, body } = await ask({}, visitor);
  const form = { username: alice.username, password: alice.password, csrf: /name="csrf" value="(.*?)"/.exec(body)[1] };
  let page = await visitor.send(url, { form });
  for (; page.location?.origin === stack.issuer; page = await visitor.send(page.location)) t.is(page.status, 303);
  t.deepEqual([page.status, result(page)], [303, 'code']);
});

test('a native app may choose its loopback port at run time, or use a scheme of its own', async (t) => {
  for (const [client_id, redirect_uri] of [
    ['own', 'http://127.0.0.1:49152/cb'],
    ['native', 'http://localhost:49153/cb'],
    ['native', 'http://[::1]:49154/cb'],
    ['native', 'myapp://cb'],
    ['dev', 'http://localhost:5000/cb'],
    ['dev', 'https://localhost:5001/cb'],
  ]) {
    const { url, redemption } = authorization({ client_id, redirect_uri });
    const { location } = await browser.open(url);
    t.is(location?.href.split('?')[0], redirect_uri);
    t.is(await errorOf(redemption(location.searchParams.get('code'))), undefined);
  }
});

test('any other redirect URI, or an unknown client, gets an error page and no redirect', async (t) => {
  for (const [client_id, ...uris] of [
    ['own', 'http://127.0.0.1:49152/other', 'http://127.0.0.1/cb/..', 'http://127.0.0.1:80@evil.example/cb'],
    ['native', 'myapp://other', 'myapp://cb/more', 'javascript:alert(1)'],
    ['dev', 'https://localhost:5002/cb'],
    ['web', `${SITE}/`, `${SITE}?next=x`, 'https://app.example:8443/cb', 'https://app.example.evil.example/cb'],
    ['web', 'https://APP.example/cb', 'https://app.example:443/cb', 'https://app.example/x/../cb'],
    ['mobile', REDIRECT_URI],
    ['nobody', REDIRECT_URI],
  ]) {
    for (const params of uris.flatMap((redirect_uri) => [{ redirect_uri }, { redirect_uri, prompt: 'nonsense' }])) {
      const page = await ask({ client_id, ...params });
      t.like(page, { status: 400, location: undefined }, params.redirect_uri);
      t.regex(textOf(page), client_id === 'nobody' ? /invalid_client/ : /redirect_uri did not match/);
    }
  }
});

test('the answer can come in the fragment, or in a form that also works without JavaScript', async (t) => {
  t.regex((await ask({ response_mode: 'fragment' })).location.href, /\/cb#code=/);
  const page = await ask({ response_mode: 'form_post', state: '"><script>' });
  t.regex(page.body, /<form method="post" action="http:\/\/127.0.0.1\/cb".*name="code".*<button/s);
  t.notRegex(page.body, /"><script>/);
  t.regex((await ask({ response_mode: 'form_post', scope: 'nonsense' })).body, /name="error" value="invalid_scope"/);
});

test('an authorization request may be posted, as long as it would fit in a URL', async (t) => {
  const post = (params) =>
    browser.open(`${stack.issuer}/authorize`, { form: new URL(authorization(params).url).searchParams });
  t.is(result(await post()), 'code');
  const long = await post({ state: 's'.repeat(20_000) });
  t.is(long.status, 413);
  t.regex(textOf(long), /8 KiB/);
});

test('a long state gets through sign-in and consent without making our own URLs long', async (t) => {
  const [user, visitor, state] = [await stack.user(), stack.visitor(), '{"/'.repeat(1200)];
  const signIn = await ask({ client_id: 'spa', state }, visitor);
  t.true(signIn.url.length < 3000);
  const { location } = await visitor.submit(await visitor.submit(signIn, user), {}, 'Allow');
  t.is(location.searchParams.get('state'), state);
});

test('prompt=none shows no page, and says what is missing', async (t) => {
  const user = await stack.user();
  const silently = async (visitor) => result(await ask({ client_id: 'spa', prompt: 'none' }, visitor));
  t.is(await silently(stack.visitor()), 'login_required');
  const visitor = await signedIn(user);
  t.is(await silently(visitor), 'consent_required');
  await stack.code(user, {}, visitor);
  t.is(await silently(visitor), 'code');
});

for (const params of [{ prompt: 'login' }, { max_age: 0 }, { prompt: 'select_account' }]) {
  test(`${new URLSearchParams(params)} is met by a sign-in for that request, and by nothing else`, async (t) => {
    const visitor = await signedIn(alice);
    const page = await ask(params, visitor);
    t.is(result(page), 'Sign in');
    const step = new URL(page.url).searchParams.get('return_to');
    t.is(result(await visitor.open(step)), 'Sign in');
    const skipped = await visitor.open(step.replace('/interaction/', '/authorize/'));
    t.is(result(skipped), 'Sign in');
    t.is(result(await visitor.submit(skipped, alice)), 'code');
  });
}

test('prompt=consent asks again, and goes with prompt=login', async (t) => {
  const [user, visitor] = [await stack.user(), stack.visitor()];
  await stack.code(user, {}, visitor);
  t.regex(result(await ask({ client_id: 'spa', prompt: 'consent' }, visitor)), /^Allow spa/);
  const consent = await visitor.submit(await ask({ client_id: 'spa', prompt: 'login consent' }, visitor), user);
  t.is(result(await visitor.submit(consent, {}, 'Allow')), 'code');
  t.is(result(await ask({ prompt: 'consent' }, visitor)), 'code');
});

test('an id_token_hint still names its user once its key has been withdrawn', async (t) => {
  const site = await stack.addTenant();
  const [own, other] = [site.visitor(), site.visitor()];
  const { id_token: id_token_hint } = (await site.token(await site.code(await site.user(), {}, own))).body;
  await site.code(await site.user(), {}, other);
  await site.change((unit) => revokeKey(unit, decodeProtectedHeader(id_token_hint).kid));
  const renew = (visitor) => visitor.open(site.authorization({ id_token_hint, scope: 'openid', prompt: 'none' }).url);
  t.is(result(await renew(own)), 'code');
  t.is(result(await renew(other)), 'login_required');
  t.is(result(await own.open(`${site.issuer}/logout?${new URLSearchParams({ id_token_hint })}`)), 'Sign out?');
});

test('the ID token of another issuer is no hint, though its client has the same id', async (t) => {
  const site = await stack.addTenant();
  const { id_token: id_token_hint } = (await site.token(await site.code(await site.user()))).body;
  t.is(result(await ask({ client_id: 'spa', id_token_hint, prompt: 'none' })), 'invalid_request');
  t.is((await browser.open(`/logout?${new URLSearchParams({ id_token_hint })}`)).status, 400);
});

test('a made-up hint does not tell an app that was never allowed who is signed in', async (t) => {
  const [user, stranger] = [await stack.user(), await registered(stack)];
  const visitor = await signedIn(user);
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  for (const client_id of [stranger.client_id, 'spa']) {
    for (const sub of [user.id, alice.id]) {
      const claims = { iss: stack.issuer, sub, aud: client_id };
      const id_token_hint = `${part({ alg: 'RS256', kid: 'unknown' })}.${part(claims)}.AAAA`;
      const silent = await ask({ client_id, id_token_hint, prompt: 'none' }, visitor);
      t.regex(silent.location?.search ?? textOf(silent), /login_required/);
      t.regex((await ask({ client_id, id_token_hint }, visitor)).url, /\/signin\?/);
    }
  }
});

test('with an id_token_hint, the app gets that user or an error', async (t) => {
  const { id_token: id_token_hint } = (await stack.token(await codeFor())).body;
  t.is(result(await ask({ id_token_hint, prompt: 'none' })), 'code');
  const bob = await stack.user();
  const visitor = await signedIn(bob);
  t.is(result(await ask({ id_token_hint, prompt: 'none' }, visitor)), 'login_required');
  const page = await ask({ id_token_hint }, visitor);
  t.false(page.url.includes(id_token_hint));
  t.is(result(await visitor.submit(page, bob)), 'login_required');
  t.is(result(await visitor.submit(await ask({ id_token_hint }, visitor), alice)), 'code');
});

test('a pushed request is checked when it is pushed', async (t) => {
  t.like(await push(), { status: 201, body: { expires_in: 60 } });
  t.like(await push({ scope: 'orders:write' }), { status: 400, body: { error: 'invalid_scope' } });
  t.like(await push({ redirect_uri: SITE }), { status: 400, body: { error: 'invalid_request' } });
  t.like(await push({ client_id: 'web', redirect_uri: SITE }), { status: 401, body: { error: 'invalid_client' } });
});

test('a pushed request stays out of URLs, and cannot be altered or taken by another client', async (t) => {
  const { url, redemption } = authorization({ client_id: 'pusher', scope: 'email', state: 'private-state' });
  t.is(result(await browser.open(url)), 'invalid_request');
  const pushed = await stack.post('/par', new URL(url).searchParams);
  t.is(result(await browser.open(pushedUrl(pushed, 'own'))), 'invalid_request_object');
  const visitor = stack.visitor();
  const page = await visitor.open(`${pushedUrl(pushed, 'pusher')}&scope=orders:read`);
  t.notRegex(page.url, /private-state/);
  const { location } = await visitor.submit(page, alice);
  t.is((await stack.token(redemption(location.searchParams.get('code')))).body.scope, 'email');
});

test('a pushed request that is opened five times at once gives one code', async (t) => {
  const url = pushedUrl(await push());
  const pages = await Promise.all(Array.from({ length: 5 }, () => browser.open(url)));
  t.deepEqual(pages.map(result).sort(), ['code', ...Array(4).fill('invalid_request_uri')]);
});
