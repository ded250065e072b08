import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setDefaultCACertificates } from 'node:tls';
import { parseEnv } from 'node:util';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import * as client from 'openid-client';
import { createServerProcess } from '../../harness/cluster.js';
import { createDatabase } from '../../harness/database.js';
import { eventually } from '../../harness/eventually.js';
import { request } from '../../harness/http.js';
import { freePort } from '../../harness/ports.js';
import { runCli, scratchFolder } from '../../harness/processes.js';
import { createSite, from, REDIRECT_URI, random } from '../../harness/site.js';
import { makeCertificate } from '../slapd.js';
import { PROXY_ADDRESS, startNginx } from './debian.js';
import { fromManual } from './manual.js';

const [folder, port, database] = [scratchFolder(), await freePort(), await createDatabase()];
setDefaultCACertificates([makeCertificate(folder)]);
const origin = `https://127.0.0.1:${port}`;
const env = {
  DATABASE_URL: database.url,
  GRANTWELL_SECRET: random('root-secret-'),
  ...parseEnv(fromManual('sh', { 'https://example.com': origin, '10.0.0.11': '127.0.0.1', '10.0.0.2': PROXY_ADDRESS })),
  NODE_EXTRA_CA_CERTS: join(folder, 'cert.pem'),
};
const settings = parseSettings(env);
const store = await openStore(settings, { timeoutMs: 0, connections: 4 });
const site = await createSite(store, settings);
const [api, ...nodes] = await Promise.all(['api', 'auth', 'auth'].map((server) => createServerProcess(server, env)));
const nginx = await startNginx(folder, port, nodes, api);

test.before(() => Promise.all([api, ...nodes].map((server) => server.start())));
test.after.always(async () => {
  await Promise.all([nginx.stop(), store.db.close(), ...[api, ...nodes].map((server) => server.kill())]);
  await database.drop();
});

const logLineOf = ({ headers }) =>
  eventually('the request is logged', () =>
    [api, ...nodes]
      .flatMap((node) => node.process.logs())
      .find((line) => line.request_id === headers.get('X-Request-Id')),
  );

test.serial('a rolling restart of both nodes under traffic drops no request', async (t) => {
  const user = await site.user();
  const outcomes = new Set();
  let restarting = true;
  async function keepSending(send) {
    for (let sent = 0; restarting && sent < 20_000; sent++) outcomes.add((await send()).status);
  }
  async function keepRefreshing() {
    let { body } = await site.signIn(user);
    await keepSending(async () => {
      const reply = await site.refresh(body.refresh_token);
      if (reply.status === 200) body = reply.body;
      return reply;
    });
  }
  const traffic = [keepRefreshing(), keepRefreshing(), ...[1, 2, 3, 4].map(() => keepSending(site.serviceToken))];
  const serves = (node) =>
    eventually('nginx sends it traffic', () => node.process.output.split('POST /auth/token').length > 30, 60_000);
  try {
    for (const node of nodes) {
      await Promise.all(nodes.map(serves));
      t.like(await node.process.stop(), { status: 0 });
      await node.start();
    }
    await Promise.all(nodes.map(serves));
  } finally {
    restarting = false;
    await Promise.all(traffic);
  }
  t.deepEqual([...outcomes], [200]);
});

test('openid-client signs in, calls the API and signs out, with public URLs and Secure cookies throughout', async (t) => {
  const [user, browser] = [await site.user(), site.visitor()];
  const config = await client.discovery(new URL(site.issuer), 'spa', undefined, client.None());
  const urls = Object.values(config.serverMetadata()).filter((value) => /^https?:/.test(value));
  t.true(urls.length > 8 && urls.every((url) => url.startsWith(site.issuer)));

  const [pkceCodeVerifier, state] = [client.randomPKCECodeVerifier(), 's'.repeat(6000)];
  const code_challenge = await client.calculatePKCECodeChallenge(pkceCodeVerifier);
  const asked = { redirect_uri: REDIRECT_URI, scope: 'openid orders:read', state, code_challenge };
  const signIn = await browser.open(client.buildAuthorizationUrl(config, { ...asked, code_challenge_method: 'S256' }));
  const consent = await browser.submit(signIn, { username: user.username, password: user.password }, 'Sign in');
  const { location } = await browser.submit(consent, {}, 'Allow');
  const tokens = await client.authorizationCodeGrant(config, location, { pkceCodeVerifier, expectedState: state });
  t.is((await client.fetchUserInfo(config, tokens.access_token, user.id)).sub, user.id);
  const { access_token } = await client.refreshTokenGrant(config, tokens.refresh_token);
  t.like(await site.api(access_token, '/api/orders'), { status: 200, body: { items: [] } });

  const pages = [signIn, consent, await browser.open(`${site.issuer}/account`)];
  const leaving = await browser.open(client.buildEndSessionUrl(config, { id_token_hint: tokens.id_token }));
  for (const page of [...pages, leaving]) {
    for (const [, link] of page.body.matchAll(/(?:href|src|action)="([^"#]+)"/g)) {
      t.true(new URL(link, page.url).href.startsWith(`${site.issuer}/`), link);
    }
  }
  t.is((await request(new URL(/href="([^"]*\.css)/.exec(signIn.body)[1], origin))).status, 200);
  await browser.submit(leaving, {}, 'Sign out');
  await eventually('the API refuses the token', async () => (await site.api(access_token)).status === 401);

  t.true(browser.received.length > 3);
  for (const cookie of browser.received) for (const part of [/; secure/i, /; path=\/auth\b/i]) t.regex(cookie, part);
  const logged = readFileSync(join(folder, 'grantwell.log'), 'utf8');
  t.true(logged.includes('/auth/logout') && !logged.includes(tokens.id_token));
});

test("a tenant is found by RFC 8414's form of discovery, and its token opens its API", async (t) => {
  const acme = await createSite(store, settings, { id: 'acme' });
  for (const { issuer } of [site, acme]) {
    const config = await client.discovery(new URL(issuer), 'spa', undefined, client.None(), { algorithm: 'oauth2' });
    t.is(config.serverMetadata().token_endpoint, `${issuer}/token`);
  }
  t.like(await acme.api((await acme.serviceToken()).body.access_token), { status: 200, body: { tenant: 'acme' } });
});

test("the RFC 9728 metadata that a 401 names is reached, though it lies outside the API's path", async (t) => {
  const other = await createSite(store, settings, { id: 'other' });
  for (const { api: call, audience } of [site, other]) {
    const [, url] = /resource_metadata="([^"]+)"/.exec((await call()).headers.get('WWW-Authenticate'));
    t.like(await request(url), { status: 200, body: { resource: audience } });
  }
});

test("a caller's own forwarding headers count neither through nginx nor at a node's port", async (t) => {
  const alias = 'alias.invalid';
  await createSite(store, settings, { id: 'aliased', host_aliases: [alias] });
  const headers = { ...from('203.0.113.9'), 'X-Forwarded-Host': alias, 'X-Request-Id': 'chosen-by-the-caller' };
  const urls = [origin, nodes[0].url].map((base) => `${base}/auth/jwks`);
  for (const url of [...urls, ...[origin, api.url].map((base) => `${base}/shop/api/status`)]) {
    const reply = await request(url, { headers });
    t.is(reply.status, 200);
    t.not(reply.headers.get('X-Request-Id'), headers['X-Request-Id']);
    // Through nginx the connection is from 127.0.0.2, so this address is the proxy's word.
    t.is((await logLineOf(reply)).address, '127.0.0.1');
  }
});

test('a public URL in plain http off loopback stops the start, and is named', async (t) => {
  const plain = { GRANTWELL_ISSUER: 'http://id.invalid/auth', GRANTWELL_API_URL: 'http://id.invalid/shop' };
  const { status, stderr } = await runCli(['serve', 'auth'], { env: { ...env, ...plain } });
  t.is(status, 1);
  for (const name of Object.keys(plain)) t.regex(stderr, new RegExp(`${name} must be an https URL`));
});
