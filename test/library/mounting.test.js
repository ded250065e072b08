import { createHash, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import ava from 'ava';
import express from 'express';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import Koa from 'koa';
import koaMount from 'koa-mount';
import { launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { OPS, opsToken, startMounted } from './mounted.js';

const test = ava.serial;
const frank = { username: 'frank', password: random('pass-') };
const CALLBACK = 'http://127.0.0.1/callback';
const app = {
  client_id: 'app',
  token_endpoint_auth_method: 'none',
  grant_types: ['authorization_code'],
  redirect_uris: [CALLBACK],
  scope: 'openid',
};
const tenants = [
  { id: 'default', clients: [OPS, app], users: [{ ...frank, roles: ['grantwell-admin'] }] },
  { id: 'acme', clients: [OPS] },
];
const keys = await generateKeyPair('ES256');
const jwk = await exportJWK(keys.publicKey);
const mounted = await startMounted({ config: { tenants } });
const { handler, issuer, origin } = mounted;
test.after.always(() => mounted.stop());

const ownPage = (_req, res) => res.send('the program');
const inExpress = (...use) =>
  express()
    .use(...use)
    .use(ownPage);
const inKoa = (...use) => {
  const koa = new Koa();
  for (const middleware of use) koa.use(middleware);
  return koa.use((ctx) => Object.assign(ctx, { body: 'the program' })).callback();
};
const byHand = (ctx) => {
  ctx.respond = false;
  return handler(ctx.req, ctx.res);
};
/** Leaves a body where Koa's parsers do. */
async function koaBodyParser(ctx, next) {
  const text = String(await buffer(ctx.req));
  ctx.request.body = ctx.is('json') ? JSON.parse(text) : Object.fromEntries(new URLSearchParams(text));
  await next();
}
const PARSERS = [express.json(), express.urlencoded({ extended: true })];

const PROGRAMS = {
  'node:http': handler,
  'Express, at the root': inExpress(handler),
  'Express, under the path': inExpress('/auth', handler),
  'Express, in nested routers': inExpress('/auth', express.Router().use(handler)),
  'Express, behind its body parsers': express().use(PARSERS).use('/auth', handler).use(ownPage),
  'Express, behind a parser of raw bodies': inExpress(express.raw({ type: '*/*' }), handler),
  'Express, with the request paused': inExpress((req, _res, next) => req.pause() && next(), handler),
  'Koa, at the root': inKoa(handler),
  'Koa, with koa-mount': inKoa(koaMount('/auth', handler)),
  'Koa, with koa-mount and only the bare request': inKoa(koaMount('/auth', byHand)),
  'Koa, behind a body parser': inKoa(koaBodyParser, koaMount('/auth', handler)),
};

const proofFor = (htu) =>
  new SignJWT({ htm: 'POST', htu, jti: randomUUID() })
    .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
    .setIssuedAt()
    .sign(keys.privateKey);

for (const [name, program] of Object.entries(PROGRAMS)) {
  test(`in ${name}, each tenant is discovered, issues tokens and takes JSON`, async (t) => {
    mounted.use(program);
    for (const at of [issuer, `${issuer}/t/acme`]) {
      const { body: metadata } = await request(`${at}/.well-known/openid-configuration`);
      t.like(metadata, { issuer: at, token_endpoint: `${at}/token` });
      const bound = await request(metadata.token_endpoint, {
        form: { grant_type: 'client_credentials', client_id: 'ops', client_secret: OPS.client_secret },
        headers: { DPoP: await proofFor(metadata.token_endpoint) },
      });
      t.like(bound, { status: 200, body: { token_type: 'DPoP' } });
      const json = { username: random('zoë-'), claims: { plan: ['gold', { seats: 3 }] } };
      const token = (await opsToken(at)).body.access_token;
      t.like(await request(`${at}/api/v1/admin/users`, { token, json }), { status: 201, body: json });
    }
    if (name !== 'node:http') t.is((await request(`${origin}/authors`)).body, 'the program');
  });
}

test('the metadata of RFC 8414 is served before the path, and other well-known paths stay with the program', async (t) => {
  const programs = [inExpress(handler), inKoa(handler), inExpress(['/auth', '/.well-known'], handler)];
  for (const program of programs) {
    mounted.use(program);
    for (const path of ['/auth', '/auth/t/acme']) {
      t.is((await request(`${origin}/.well-known/oauth-authorization-server${path}`)).body.issuer, origin + path);
    }
    for (const path of ['security.txt', 'oauth-authorization-server/other']) {
      t.is((await request(`${origin}/.well-known/${path}`)).body, 'the program');
    }
  }
});

test("the program's own routes behind the handler answer, in a nested router and after a rewrite", async (t) => {
  const dropLanguage = (req, _res, next) => {
    req.url = req.url.replace(/^\/de\//, '/');
    next();
  };
  const programs = [
    inExpress('/de', express.Router().use(handler)),
    inExpress(dropLanguage, handler),
    inKoa(koaMount('/de', handler)),
  ];
  for (const program of programs) {
    mounted.use(program);
    t.is((await request(`${origin}/de/shop`)).body, 'the program');
  }
});

test("the program's CORS headers do not open the sign-in page to other origins", async (t) => {
  const open = (_req, res, next) => {
    res.set({ 'Access-Control-Allow-Origin': 'https://other.example', 'Access-Control-Allow-Credentials': 'true' });
    next();
  };
  mounted.use(inExpress(open, handler));
  const { status, headers } = await request(`${issuer}/signin`);
  t.deepEqual([status, [...headers.keys()].filter((name) => name.startsWith('access-control-'))], [200, []]);
});

test('a body that the program has parsed passes the same checks as any other', async (t) => {
  mounted.use(inExpress(PARSERS, handler));
  const form = `client_id=ops&client_secret=${encodeURIComponent(OPS.client_secret)}&grant_type=client_credentials`;
  const twice = await request(`${issuer}/token`, { form: `${form}&scope=grantwell:admin&scope=other` });
  t.regex(twice.body.error_description, /scope.*twice/);
  t.regex((await opsToken(issuer, { scope: 'a\0b' })).body.error_description, /NUL/);
  const unmeasured = await fetch(`${issuer}/token`, {
    method: 'POST',
    duplex: 'half',
    headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
    body: ReadableStream.from([Buffer.from(`${form}&padding=${'x'.repeat(60_000)}`)]),
  });
  t.is(unmeasured.status, 413);
});

test('a body that the program has read and not kept is an error that says what to do', async (t) => {
  mounted.use(inExpress((req, _res, next) => buffer(req).then(() => next()), handler));
  const upload = new FormData();
  upload.set('username', 'frank');
  const [token, page] = [await opsToken(issuer), await request(`${issuer}/signin`, { body: upload })];
  t.deepEqual([token.status, page.status], [500, 500]);
  t.regex(token.body.error_description, /Mount Grantwell's handler ahead of what reads it/);
  t.regex(page.body, /ahead of what reads it/);
});

test('in Chromium, an app signs a user in and the console works, with nothing outside the path', async (t) => {
  mounted.use(PROGRAMS['Express, behind its body parsers']);
  const browser = await launchBrowser();
  t.teardown(() => browser.close());
  const { page, faults } = await openTab(browser);
  const asked = new Set();
  page.on('response', (response) => {
    asked.add(new URL(response.url()).pathname);
    if (response.status() >= 400) faults.push(`${response.status()} ${response.url()}`);
  });
  const verifier = random().repeat(2);
  const redirect_uri = `http://127.0.0.1:${mounted.port}/callback`;
  const code_challenge = createHash('sha256').update(verifier).digest('base64url');
  const query = { client_id: 'app', response_type: 'code', scope: 'openid', redirect_uri, code_challenge };
  await page.goto(`${issuer}/authorize?${new URLSearchParams({ ...query, code_challenge_method: 'S256' })}`);
  await signInOn(page, frank);
  await page.getByRole('button', { name: 'Allow' }).click();
  await page.getByText('the program').waitFor();
  const code = new URL(page.url()).searchParams.get('code');
  const form = { grant_type: 'authorization_code', client_id: 'app', redirect_uri, code, code_verifier: verifier };
  t.truthy((await request(`${issuer}/token`, { form })).body.id_token);

  await page.goto(`${issuer}/admin`);
  await page.getByRole('link', { name: 'Roles', exact: true }).click();
  await page.getByRole('textbox').fill('packer');
  await page.keyboard.press('Enter');
  await page.getByRole('main').getByText('packer').first().waitFor();
  await page.goto(`${issuer}/docs`);

  t.deepEqual(faults, []);
  t.true(asked.has('/auth/assets/console.css') && asked.has('/auth/docs/try.js'));
  t.deepEqual(
    [...asked].filter((path) => !/^\/(auth\/|callback$|favicon)/.test(path)),
    [],
  );
  const cookies = await page.context().cookies();
  t.not(cookies.length, 0);
  t.deepEqual(
    cookies.filter(({ path }) => !`${path}/`.startsWith('/auth/')),
    [],
  );
});
