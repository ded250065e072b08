import { once } from 'node:events';
import { createServer } from 'node:http';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { CALLER_PATIENCE_MS } from '@grantwell/shared/freezes';
import test from 'ava';
import { createProxyServer } from 'http-proxy-3';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { createVisitor, textOf } from '../harness/visitor.js';
import { connect, runGateway, send, startUpstream } from './gateway.js';

const MANY_ROLES = Array.from({ length: 80 }, (_, index) => `role-${index}-${'x'.repeat(50)}`);
const PAGE = { Accept: 'text/html' };
/** In front of the issuer. It counts token requests, and answers them itself while `outage` is set. */
const front = { calls: 0, outage: undefined };
let stack, upstream, file, gateway, twin;

test.before(async () => {
  const [listen, frontPort] = await Promise.all([freePort(), freePort()]);
  const [url, client_secret] = [`http://localhost:${listen}`, random('secret-')];
  const client = {
    client_id: 'web',
    client_secret,
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [`${url}/_gateway/callback`, 'https://app.example/_gateway/callback'],
    post_logout_redirect_uris: [`${url}/`],
    scope: 'openid orders:read',
    first_party: true,
  };
  const tenant = { clients: [client], roles: MANY_ROLES, owin: { clients: ['mobile'] } };
  stack = await startStack({ tenant, api: false, env: { GRANTWELL_ISSUER: `http://127.0.0.1:${frontPort}` } });
  const proxy = createProxyServer({ target: `http://127.0.0.1:${stack.settings.authPort}` }).on('error', () => {});
  front.server = createServer((incoming, response) => {
    if (!['/token', '/revoke'].includes(incoming.url)) return proxy.web(incoming, response);
    front.calls++;
    return front.outage ? front.outage(response) : proxy.web(incoming, response);
  });
  await once(front.server.listen(frontPort, '127.0.0.1'), 'listening');
  upstream = await startUpstream();
  const cookie = { client_id: 'web', client_secret, secret: random('cookie-secret-') };
  file = { url, issuer: stack.issuer, audience: stack.audience, upstream: upstream.url, cookie };
  [gateway, twin] = await Promise.all([runGateway({ ...file, listen }), runGateway(file)]);
});
test.after.always(async () => {
  await Promise.all([upstream.close(), gateway.close(), twin.close()]);
  front.server.close().closeAllConnections();
  await stack.close();
});

const cookieOf = (browser) => [...browser.cookies.values()].map(({ pair }) => pair).join('; ');
const cookieIn = ({ headers }) => headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
const call = (Cookie, { to = gateway, path = '/api/a', method, headers } = {}) =>
  send(to, path, { method, headers: { Cookie, ...headers } });

/** A jump of the clock looks like an outage to a guard, until it has read the feed again. */
async function passTime(seconds) {
  await stack.passTime(seconds);
  for (const one of [gateway, twin])
    await eventually('it is ready', async () => (await send(one, '/_gateway/readyz')).status === 200);
}

async function signIn({ roles, path = '/api/a', browser = createVisitor(gateway.url) } = {}) {
  const [user, atIssuer] = [await stack.user({ roles }), stack.visitor()];
  const { location: callback } = await atIssuer.authorize((await browser.open(path)).location, user);
  const page = await browser.open(callback);
  return { user, browser, atIssuer, callback, page, cookie: cookieOf(browser) };
}

test.serial('a page leads through sign-in and back, on any process, and an API call gets 401', async (t) => {
  let turn = 0;
  const browser = createVisitor(gateway.url, { via: () => (turn++ % 4 < 2 ? gateway : twin).url });
  const { user, page, cookie } = await signIn({ path: '/api/a?b=%2F', browser });
  t.like(page.body, { url: '/api/a?b=%2F', headers: { 'x-auth-subject': user.id, 'x-auth-client': 'web' } });
  t.like(page.body.headers, { cookie: undefined, authorization: undefined });
  t.true(
    browser.received.every(
      (line) => line.endsWith('HttpOnly; SameSite=Lax') || line.includes('HttpOnly; SameSite=Lax; Max-Age'),
    ),
  );
  t.notRegex(
    cookie
      .split(/[.=]/)
      .map((part) => Buffer.from(part, 'base64url'))
      .join(),
    /gwr_|eyJ/,
  );
  for (const path of ['/health', '/api/a'])
    t.is((await call(`a=1; ${cookie}; b=2`, { path })).body.headers.cookie, 'a=1; b=2');
  for (const headers of [
    {},
    { ...PAGE, 'Sec-Fetch-Dest': 'empty' },
    { ...PAGE, 'X-Requested-With': 'XMLHttpRequest' },
  ]) {
    t.is((await call('', { headers })).status, 401);
  }
  t.is((await call('', { method: 'POST', headers: PAGE })).status, 401);
  t.regex(textOf(await browser.open('/api/secret')), /not allowed.*needs the role internal/);
});

test.serial('the same routes take bearer tokens, and a bad one does not fall back on the cookie', async (t) => {
  const { cookie } = await signIn();
  const token = (await stack.serviceToken()).body.access_token;
  const headers = { Cookie: cookie, Origin: 'https://other.example' };
  t.is((await send(gateway, '/api/a', { token, method: 'POST', headers })).body.headers['x-auth-subject'], 'billing');
  t.is((await send(gateway, '/api/a', { token: 'bad', headers: { Cookie: cookie, ...PAGE } })).status, 401);
});

test.serial('a cookie that was altered, or sealed under another secret, is no session', async (t) => {
  const { cookie } = await signIn();
  const other = await runGateway({ ...file, cookie: { ...file.cookie, secret: random('other-secret-') } });
  t.teardown(other.close);
  t.is((await call(cookie, { to: other })).status, 401);
  t.is((await call(cookie.replace(/.{4}(?=.{40}~)/, 'AAAA'))).status, 401);
});

test.serial("writes and WebSockets with the cookie must come from the app's own pages", async (t) => {
  const { cookie, user } = await signIn();
  const sibling = { Origin: 'http://localhost:1', 'Sec-Fetch-Site': 'same-site' };
  for (const headers of [{}, sibling, { Origin: 'null' }]) {
    t.like(await call(cookie, { method: 'POST', headers }), { status: 403, body: { code: 'cross_site_request' } });
    t.is((await call(cookie, { method: 'POST', path: '/_gateway/sign-out', headers })).status, 403);
    t.is((await connect(gateway, '/api/a', { Cookie: cookie, ...headers })).status, 403);
  }
  t.is((await call(cookie, { headers: sibling })).status, 403);
  t.is((await call(cookie, { path: '/api/a?_method=PUT' })).status, 403);
  for (const headers of [{ Origin: gateway.url }, { Origin: 'null', 'Sec-Fetch-Site': 'same-origin' }]) {
    t.is((await call(cookie, { method: 'POST', headers })).status, 200);
  }
  const { headers } = await (await connect(gateway, '/api/a', { Cookie: cookie, Origin: gateway.url })).say('');
  t.like(headers, { 'x-auth-subject': user.id, cookie: undefined });
});

test.serial(
  'a sign-in ends only in the browser that began it, survives Back and other tabs, and stays on the site',
  async (t) => {
    const [user, browser, atIssuer] = [await stack.user(), createVisitor(gateway.url), stack.visitor()];
    const paths = ['/api/one', `/_gateway/sign-in?return_to=${encodeURIComponent('@other.example/')}`];
    const [first, second] = await Promise.all(paths.map((path) => browser.open(path)));
    const { location } = await atIssuer.authorize(first.location, user);
    const stranger = createVisitor(gateway.url);
    await stranger.open('/api/a');
    t.like(await stranger.open(location), { status: 400 });
    for (const _ of ['first', 'again']) t.is((await browser.open(location)).body.url, '/api/one');
    const back = await browser.send((await atIssuer.authorize(second.location, user)).location);
    t.is(back.location.href, `${gateway.url}/`);
    await passTime(1000);
    t.is((await browser.open('/api/a')).status, 200);
  },
);

test.serial('a sign-in that the issuer refuses, or whose code is wrong, ends on a page that says so', async (t) => {
  const browser = createVisitor(gateway.url);
  const state = (await browser.open('/api/a')).location.searchParams.get('state');
  const back = (more) =>
    browser.open(`/_gateway/callback?${new URLSearchParams({ state, iss: stack.issuer, ...more })}`);
  const denied = await back({ error: 'access_denied', error_description: '<b>no</b>' });
  t.is(denied.status, 403);
  t.true(textOf(denied).includes('refused: <b>no</b>'));
  for (const more of [{ code: 'wrong' }, {}, { code: 'x', iss: 'https://other.example' }])
    t.is((await back(more)).status, 400);
});

test.serial('racing requests on two processes converge on one chain, with one refresh each', async (t) => {
  const { cookie } = await signIn();
  await passTime(1000);
  const before = front.calls;
  const replies = await Promise.all(
    Array.from({ length: 12 }, (_, index) => call(cookie, { to: index % 2 ? gateway : twin })),
  );
  for (const reply of replies) t.like(reply, { status: 200, headers: { 'cache-control': 'no-store' } });
  t.is(front.calls - before, 2);
  await passTime(1000);
  const webSocket = await connect(twin, '/api/a', { Cookie: cookieIn(replies[1]), Origin: gateway.url });
  await passTime(1000);
  t.is((await call(cookieIn(webSocket))).status, 200);
});

test.serial(
  'a new cookie that never arrived signs nobody out, but an old one used after it did is reuse',
  async (t) => {
    const { cookie } = await signIn();
    await passTime(1000);
    await call(cookie);
    await passTime(1000);
    const renewed = cookieIn(await call(cookie));
    t.is((await call(renewed)).status, 200);
    t.is((await call(cookie)).status, 200);
    await passTime(61);
    t.is((await call(cookie)).status, 401);
  },
);

test.serial("the issuer's outage is 503 once the token has run out, and signs nobody out", async (t) => {
  t.teardown(() => Object.assign(front, { outage: undefined }));
  const { cookie } = await signIn();
  const answer = (status, error) => (response) =>
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify({ error }));
  await passTime(850);
  front.outage = answer(503, 'temporarily_unavailable');
  const before = front.calls;
  t.is((await call(cookie)).status, 200);
  t.is(front.calls - before, 1);
  await passTime(100);
  for (front.outage of [front.outage, answer(401, 'invalid_client'), (response) => response.destroy()]) {
    t.like(await call(cookie, { headers: PAGE }), {
      status: 503,
      headers: { 'retry-after': '1', 'set-cookie': undefined },
    });
  }
  front.outage = undefined;
  t.is((await call(cookie)).status, 200);
});

test.serial('a large token is split over cookies, and losing roles or the account takes effect', async (t) => {
  const { user, browser, page, cookie } = await signIn({ roles: MANY_ROLES });
  t.is(page.body.headers['x-auth-roles'].split(',').length, MANY_ROLES.length);
  t.true(cookie.length > 8192 && browser.received.every((line) => line.length <= 4096));
  await stack.change((unit) => updateUser(unit, user.id, { roles: ['internal'] }));
  await eventually('the roles follow', async () => (await browser.open('/api/secret')).status === 200);
  t.true(cookieOf(browser).length < 4096);
  await stack.change((unit) => updateUser(unit, user.id, { disabled: true }));
  await eventually('the user is out', async () => (await browser.send('/api/a')).status === 303);
  t.notRegex(cookieOf(browser), /\.0=/);
});

test.serial('a token that the issuer finds too large is explained, and the session outlasts it', async (t) => {
  const { user, cookie } = await signIn();
  const storeRoles = (roles) => stack.db.query('UPDATE grantwell.users SET roles = $2 WHERE id = $1', [user.id, roles]);
  await storeRoles(['a', 'b', 'c'].flatMap((letter) => MANY_ROLES.map((role) => letter + role)));
  await passTime(3600);
  const browser = createVisitor(gateway.url);
  const { location } = await stack.visitor().authorize((await browser.open('/api/a')).location, user);
  t.regex(textOf(await browser.open(location)), /too many roles or claims/);
  t.like(await call(cookie), { status: 403, headers: { 'set-cookie': undefined } });
  await storeRoles([]);
  t.is((await call(cookie)).status, 200);
});

test.serial('signing out ends the grant, so a copy of the cookie dies too, and leads to the issuer', async (t) => {
  const { browser, atIssuer, cookie } = await signIn();
  const page = await browser.open('/_gateway/sign-out');
  t.is((await call(cookie)).status, 200);
  const { location } = await browser.submit(page, {}, 'Sign out', { headers: { Origin: gateway.url } });
  t.notRegex(cookieOf(browser), /\.0=/);
  await eventually('the copy is refused', async () => (await call(cookie)).status === 401);
  t.is((await atIssuer.submit(await atIssuer.open(location), {}, 'Sign out')).location.href, `${gateway.url}/`);
});

test.serial('on https the cookies are Secure and bound to the host', async (t) => {
  const secure = await runGateway({ ...file, url: 'https://app.example' });
  t.teardown(secure.close);
  const { user, page } = await signIn({ browser: createVisitor('https://app.example', { via: () => secure.url }) });
  t.is(page.body.headers['x-auth-subject'], user.id);
  t.regex((await send(secure, '/_gateway/sign-in')).headers['set-cookie'][0], /^__Host-.*; Path=\/; .*; Secure/);
});

test.serial('an OWIN app keeps one base URL for its token, its account and its API', async (t) => {
  const legacy = await runGateway({ ...file, cookie: undefined, owin: {}, refusals: 'web-api' });
  t.teardown(legacy.close);
  const { username, password } = await stack.user();
  const { body } = await request(`${legacy.url}/TOKEN/`, { form: { grant_type: 'password', username, password } });
  t.like(body, { token_type: 'bearer', userName: username });
  const token = body.access_token;
  t.is((await send(legacy, '/api/Account/UserInfo', { token })).body.Email, username);
  t.is((await send(legacy, '/api/Account/Other', { token })).body.url, '/api/Account/Other');
  t.like(await send(legacy, '/api/secret', { token }), {
    status: 401,
    body: { Message: 'Authorization has been denied for this request.' },
  });
  t.is((await send(legacy, '/Token/../admin')).status, 400);
  t.is((await send(gateway, '/Token')).status, 403);
});

test.serial('a gateway that thaws sends the issuer no token or code of a request that waited meanwhile', async (t) => {
  const { cookie } = await signIn();
  await passTime(3600);
  const browser = createVisitor(gateway.url);
  const { location: callback } = await stack
    .visitor()
    .authorize((await browser.open('/api/a')).location, await stack.user());
  const calls = front.calls;
  const waiting = [call(cookie), call(cookieOf(browser), { path: callback.pathname + callback.search })];
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, CALLER_PATIENCE_MS + 200);
  t.deepEqual(
    (await Promise.all(waiting)).map(({ status }) => status),
    [503, 503],
  );
  t.is(front.calls, calls);
  await eventually('the session goes on', async () => (await call(cookie)).status === 200);
});
