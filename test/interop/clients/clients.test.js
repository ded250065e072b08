import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import express from 'express';
import { startInstallation } from '../../docs/installation.js';
import { launchBrowser, openTab, signInOn } from '../../harness/browser.js';
import { eventually } from '../../harness/eventually.js';
import { request } from '../../harness/http.js';
import { installPackages } from '../../harness/install.js';
import { freePort } from '../../harness/ports.js';
import { ROOT, spawnProgram } from '../../harness/processes.js';
import { random } from '../../harness/site.js';
import { createVisitor } from '../../harness/visitor.js';
import { bundle, serve, startApache, startFlask } from './sites.js';

const SITE_SECRET = random('se+cr:et%-');
const modules = installPackages(import.meta.dirname);

let stack, web;
test.before(async () => {
  stack = await startInstallation({ modules, env: { GRANTWELL_API_ORIGINS: 'http://localhost:5173' } });
  web = await stack.runPage('docs/clients/browser.md', { SITE_SECRET });
});
test.after.always(() => stack?.close());

const newUser = () => stack.user({ name: 'Zoë', roles: ['internal'] });
const isRefused = (token) => eventually('the API refuses it', async () => (await stack.api(token)).status === 401);
const isSignedIn = async (browser) => !(await browser.open('/account')).body.includes('name="password"');

/** Revokes the user's access tokens and leaves them signed in. Only a refresh can then show the roles gone. */
async function takeRoles(user) {
  const { access_token } = (await stack.signIn(user, { client_id: 'demo-mobile' })).body;
  await stack.change((unit) => updateUser(unit, user.id, { roles: [] }));
  await isRefused(access_token);
}

/** Follows a redirect to the sign-in page, and back to the app. */
async function signInThrough(app, leaving, user) {
  const browser = stack.visitor();
  const back = await browser.authorize(leaving.location, user);
  return { browser, page: await app.open(back.location) };
}

test('AppAuth signs in on a loopback port, calls the API, refreshes and signs out', async (t) => {
  const [folder, user] = await Promise.all([stack.runPage('docs/clients/mobile.md'), newUser()]);
  // AppAuth opens the system's browser with this command.
  writeFileSync(join(folder, 'xdg-open'), `#!/bin/sh\nprintf %s "$1" >'${folder}/opened'\n`, { mode: 0o755 });
  process.env.PATH = `${folder}:${process.env.PATH}`;
  const app = await import(await bundle(folder, 'account.js', 'node'));
  const signingIn = app.signIn();
  const url = await eventually('a browser is opened', () => readFileSync(join(folder, 'opened'), 'utf8'));
  const browser = stack.visitor();
  await request((await browser.authorize(url, user)).location);
  const first = await signingIn;
  t.like(await (await app.callApi(first, '/api/me')).json(), { subject: user.id, client: 'shop-app' });

  const second = await app.refresh(first);
  t.not(second.refreshToken, first.refreshToken);
  t.is((await app.callApi(second, '/api/orders')).status, 200);
  await app.signOut(second);
  await isRefused(second.accessToken);
  t.regex((await app.refresh(second).catch((error) => error)).message, /^400/);

  const again = { client_id: 'shop-app', redirect_uri: 'com.example.shop:/callback' };
  t.regex((await browser.open(stack.authorization(again).url)).location.href, /^com.example.shop:\/callback\?code=/);
  t.regex((await browser.open(stack.authorization({ ...again, prompt: 'login' }).url)).body, /name="password"/);
});

test('oidc-client-ts signs in from another origin, calls the API, refreshes and signs out', async (t) => {
  const origin = stack.placed('http://localhost:5173');
  const [script, user, browser] = await Promise.all([bundle(web, 'session.js', 'browser'), newUser(), launchBrowser()]);
  t.teardown(() => browser.close());
  const html = '<script type="module">import * as app from "/session.js"; window.app = app;</script>';
  await serve(t, origin, ({ url }) => {
    const [body, type] = url.endsWith('.js') ? [readFileSync(script), 'text/javascript'] : [html, 'text/html'];
    return new Response(body, { headers: { 'Content-Type': type } });
  });
  const { page, faults } = await openTab(browser);
  const inApp = (work) => page.waitForFunction(() => window.app).then(() => page.evaluate(work));
  const me = () => inApp(async () => (await app.callApi('/api/me')).json());
  await page.goto(origin);
  await inApp(() => void app.signIn());
  await signInOn(page, user);
  t.like(await me(), { subject: user.id, client: 'shop-page', roles: ['internal'] });
  await takeRoles(user);
  t.deepEqual(
    (await Promise.all([me(), me()])).map(({ roles }) => roles),
    [[], []],
  );

  const { access_token } = await page.evaluate(() => JSON.parse(Object.values(sessionStorage)[0]));
  const back = page.waitForRequest(`${origin}/`);
  await inApp(() => void app.signOut());
  await page.getByRole('button', { name: 'Sign out' }).click();
  await Promise.all([back, isRefused(access_token)]);
  t.deepEqual(faults, []);
});

test('Auth.js signs in, calls the API, refreshes and signs out', async (t) => {
  const [{ Auth }, { getToken, encode }] = await Promise.all([import('@auth/core'), import('@auth/core/jwt')]);
  process.env.SITE_SECRET = SITE_SECRET;
  const [origin, secret, user] = [stack.placed('http://localhost:3000'), random(), await newUser()];
  const config = { ...(await import(join(web, 'auth.js'))).default, secret, basePath: '/auth', trustHost: true };
  await serve(t, origin, (asked) => Auth(asked, config));
  const app = createVisitor(origin);
  const post = async (path) => app.send(path, { form: (await app.send('/auth/csrf')).body });
  const cookie = () => [...app.cookies.values()].map(({ pair }) => pair).join('; ');
  const tokens = () => getToken({ req: { headers: { cookie: cookie() } }, secret });
  const leaving = await app.send('/auth/signin/grantwell', {
    form: { ...(await app.send('/auth/csrf')).body, callbackUrl: '/auth/session' },
  });
  const { page } = await signInThrough(app, leaving, user);
  t.like(page.body.user, { name: 'Zoë', email: user.email });
  const first = await tokens();
  t.like((await stack.api(first.access_token)).body, { subject: first.sub, client: 'shop-site' });

  // The other tests share this clock, so the cookie is aged in its place.
  const salt = 'authjs.session-token';
  const aged = `${salt}=${await encode({ token: { ...first, refresh_at: 0 }, secret, salt })}`;
  await app.send('/auth/session', { headers: { Cookie: aged } });
  const second = await tokens();
  t.not(second.refresh_token, first.refresh_token);
  t.is((await stack.api(second.access_token)).body.subject, user.id);
  await post('/auth/signout');
  await isRefused(second.access_token);
  t.is((await app.send('/auth/session', { headers: { Cookie: aged } })).body, null);
});

test('mod_auth_openidc signs in, passes calls to the API, refreshes and signs out', async (t) => {
  const [origin, user] = [stack.placed('http://localhost:8080'), await newUser()];
  await startApache(t, origin, join(web, 'site.conf'), { SITE_SECRET, COOKIE_SECRET: random() });
  const app = createVisitor(origin);
  const { browser, page } = await signInThrough(app, await app.open('/api/me'), user);
  t.like(page.body, { subject: user.id, client: 'shop-site', roles: ['internal'] });
  await takeRoles(user);
  t.deepEqual((await app.open('/api/me')).body.roles, []);

  t.true(await isSignedIn(browser));
  const asking = await browser.open((await app.open(`/callback?logout=${origin}/signed-out`)).location);
  t.is((await browser.submit(asking, {}, 'Sign out')).location.href, `${origin}/signed-out`);
  t.false(await isSignedIn(browser));
  t.is((await app.open('/api/me')).location.pathname, '/authorize');
});

test('Authlib signs in with consent, calls the API, refreshes and signs out', async (t) => {
  const [origin, CLIENT_SECRET, user] = [`http://127.0.0.1:${await freePort()}`, SITE_SECRET, await newUser()];
  const client = { client_id: 'flask', client_secret: CLIENT_SECRET, scope: 'openid profile email orders:read' };
  const grants = { grant_types: ['authorization_code', 'refresh_token'], redirect_uris: [`${origin}/callback`] };
  await stack.apply({ clients: [{ ...client, ...grants }] });
  const env = { CLIENT_ID: 'flask', CLIENT_SECRET, ISSUER: stack.issuer, API_URL: stack.audience };
  await startFlask(t, origin, join(import.meta.dirname, 'authlib_site.py'), env);
  const app = createVisitor(origin);
  const { browser, page } = await signInThrough(app, await app.open('/sign-in'), user);
  const claims = { sub: user.id, name: 'Zoë', email: user.email };
  t.like(page.body, { id_token: claims, userinfo: claims });
  t.like((await app.open('/me')).body, { subject: user.id, client: 'flask', roles: ['internal'] });
  await takeRoles(user);
  t.deepEqual((await app.open('/me')).body.roles, []);

  await browser.submit(await browser.open((await app.open('/sign-out', { form: {} })).location), {}, 'Sign out');
  t.false(await isSignedIn(browser));
});

for (const alg of ['ES256', 'RS256']) {
  test(`express-oauth2-jwt-bearer takes ${alg} tokens in strict mode, for its audience and scope alone`, async (t) => {
    const { auth, requiredScopes, claimIncludes } = await import('express-oauth2-jwt-bearer');
    const [audience, scope, user] = [`https://${random()}.example.com`, `notes:${alg}`, await newUser()];
    const client = { client_id: alg, grant_types: ['password'], token_endpoint_auth_method: 'none' };
    await stack.apply({
      apis: [{ id: audience, scopes: [scope], access_token_signed_response_alg: alg }],
      clients: [{ ...client, first_party: true, scope: `openid ${scope} orders:read` }],
    });
    const server = express()
      .use(auth({ issuerBaseURL: stack.issuer, audience, tokenSigningAlg: alg, strict: true }))
      .get('/', requiredScopes(scope), claimIncludes('roles', 'internal'), (req, res) => res.json(req.auth.payload))
      .use((error, _req, res, _next) => res.status(error.status).end())
      .listen(0, '127.0.0.1');
    await once(server, 'listening');
    t.teardown(() => server.close());
    const call = (token) => request(`http://127.0.0.1:${server.address().port}`, { token });
    const tokens = async (form) => (await stack.signIn(user, { client_id: alg, ...form })).body;
    const good = await tokens({ scope: `openid ${scope}` });
    t.like(await call(good.access_token), { status: 200, body: { sub: user.id, aud: audience } });
    t.is((await call(good.id_token)).status, 401);
    t.is((await call((await tokens({ scope: 'orders:read' })).access_token)).status, 401);
    t.is((await call((await tokens({ scope: 'openid', resource: audience })).access_token)).status, 403);
  });
}

test('the Postman collection passes on the demo as it is, and again with its own clients added', async (t) => {
  const folder = join(ROOT, 'examples/postman');
  const { users, service } = stack.samples;
  const demo = { issuer: stack.issuer, api: stack.audience, password: users[0].password, secret: service.secret };
  async function newman(values) {
    const { status, stdout, stderr } = await spawnProgram(process.execPath, [
      join(modules, 'newman/bin/newman.js'),
      'run',
      join(folder, 'grantwell.json'),
      '--bail',
      ...Object.entries(values).flatMap(([name, value]) => ['--env-var', `${name}=${value}`]),
    ]).exited;
    t.is(status, 0, stdout + stderr);
    return stdout;
  }
  t.regex(await newman(demo), /✓ +is invalid_grant/);
  const input = stack.placed(readFileSync(join(folder, 'clients.yaml'), 'utf8'));
  const EXCHANGE_SECRET = random();
  t.like(await stack.cli(['apply', '-'], { input, env: { EXCHANGE_SECRET } }), { status: 0 });
  t.regex(await newman({ ...demo, exchange_secret: EXCHANGE_SECRET }), /✓ +names postman-exchange/);
});
