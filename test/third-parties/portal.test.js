import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { approveClient, rejectClient } from '@grantwell/auth-server/domain/clients/approval';
import { findClient } from '@grantwell/auth-server/domain/clients/find';
import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import { deleteUser } from '@grantwell/auth-server/domain/users/edit';
import { registerApp } from '@grantwell/auth-server/web/developer/apps';
import test from 'ava';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { REDIRECT_URI } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { copyables, ownToken, signedIn, tokensFor, unescaped } from './third-parties.js';

let stack;
test.before(async () => {
  stack = await startStack({ tenant: { developer_portal: 'open' } });
});
test.after.always(() => stack?.close());

const USUAL = { name: 'Notes', redirect_uris: REDIRECT_URI, scope: 'orders:read' };

async function developer(site = stack) {
  const user = await site.user();
  const browser = await signedIn(site, user);
  const open = (path) => browser.open(`${site.issuer}/developer${path}`);
  async function register(kind, values) {
    const form = await open(`/new/${kind}`);
    const send = () => browser.submit(form, { ...USUAL, ...values }, 'Register');
    const page = await send();
    if (page.status !== 200) throw new Error(`${page.status} ${textOf(page)}`);
    const [client_id] = /app-[\da-f]{24}/.exec(page.body);
    const secret = page.body.includes('Copy the client secret') ? copyables(page)[0] : undefined;
    return { page, client_id, secret, send, path: `/apps/${client_id}` };
  }
  return { user, browser, open, register };
}

const approve = ({ client_id }, site = stack) => site.change((unit) => approveClient(unit, client_id));

/** On a machine with no curl, the shell still splits the line, and its words are sent as curl would send them. */
async function runCurl(page, env) {
  const standIn = `command -v curl >/dev/null || curl() { printf '%s\\0' "$@"; }`;
  const { stdout } = await promisify(execFile)('sh', ['-c', `${standIn}\n${copyables(page).at(-2)}`], {
    env: { PATH: process.env.PATH, ...env },
  });
  if (!stdout.includes('\0')) return JSON.parse(stdout);
  const [url, ...words] = stdout.split('\0');
  const valuesOf = (...flags) => words.filter((_, index) => flags.includes(words[index - 1]));
  const form = valuesOf('-d', '--data-urlencode').map((pair) => /^(.*?)=(.*)$/.exec(pair).slice(1));
  return (await request(url, { form, basic: valuesOf('-u')[0]?.split(':') })).body;
}

function importSnippet(page, secret) {
  const source = copyables(page)
    .at(-1)
    .replace('"openid-client"', JSON.stringify(import.meta.resolve('openid-client')))
    .replace('process.env.CLIENT_SECRET', JSON.stringify(secret));
  return import(`data:text/javascript,${encodeURIComponent(source)}`);
}

test.serial('a rotated secret overlaps with the old one, and last use is written once in ten minutes', async (t) => {
  const { user, browser, open, register } = await developer();
  const app = await register('service');
  await approve(app);
  t.regex(textOf(await open(app.path)), /Last used Never/);
  const form = await open(`${app.path}/secret`);
  const [secret] = copyables(await browser.submit(form, { overlap: '3600' }));
  t.is((await browser.submit(form, { overlap: '3600' })).status, 409);
  const statuses = () =>
    Promise.all([app.secret, secret].map(async (one) => (await ownToken(stack, app.client_id, one)).status));
  const lastUse = async () => (await findClient(stack.db, 'default', app.client_id)).lastUsedAt;
  t.deepEqual(await statuses(), [200, 200]);
  await eventually('its use is noted', lastUse);
  const first = await lastUse();
  await stack.passTime(400);
  await statuses();
  t.regex(textOf(await open(app.path)), /The one before it works until .* Last used \d{4}-/);
  t.deepEqual(await lastUse(), first);
  await stack.passTime(3201);
  t.deepEqual(await statuses(), [401, 200]);
  await eventually('its use is noted', async () => (await lastUse()) > first);

  // By now the sign-in is too old for either.
  for (const rest of ['secret', 'delete']) t.regex((await open(`${app.path}/${rest}`)).url, /\/signin\?/);
  t.is((await findClient(stack.db, 'default', app.client_id)).ownerId, user.id);
});

for (const [kind, redirect_uris] of [
  ['browser', 'https://notes.test/cb'],
  ['mobile', 'com.example.notes:/cb'],
  ['server', 'http://localhost:3000/cb'],
]) {
  test(`the curl line and the snippet of a ${kind} app each get a token that works`, async (t) => {
    const { user, browser, register } = await developer();
    const { page, secret } = await register(kind, { redirect_uris });
    t.is(Boolean(secret), kind === 'server');
    const link = unescaped(/href="([^"]*\/authorize[^"]*)"/.exec(page.body)[1]);
    const CODE = (await browser.authorize(link, user)).location.searchParams.get('code');
    t.is((await stack.api((await runCurl(page, { CODE })).access_token, '/api/orders')).status, 200);

    const { startSignIn, finishSignIn } = await importSnippet(page, secret);
    const { url, checks } = await startSignIn();
    const tokens = await finishSignIn((await browser.authorize(url, user)).location, checks);
    t.is((await stack.api(tokens.access_token)).body.subject, user.id);
  });
}

test("a redirect URI stays text in the curl line, and an app's name on its pages", async (t) => {
  const { user, browser, open, register } = await developer();
  const { page } = await register('browser', {
    name: '<b>Hi</b>',
    redirect_uris: "https://n.test/?a='$(echo)'&b=`echo`;",
  });
  const link = unescaped(/href="([^"]*\/authorize[^"]*)"/.exec(page.body)[1]);
  for (const { body } of [page, await open(''), await browser.open(link)]) t.true(body.includes('&#60;b&#62;Hi'));
  const CODE = (await browser.authorize(link, user)).location.searchParams.get('code');
  t.is((await runCurl(page, { CODE })).token_type, 'Bearer');
});

test("a service's secret is shown once, and its curl line and snippet work once it is approved", async (t) => {
  const { open, register } = await developer();
  const app = await register('service');
  t.is((await runCurl(app.page)).error, 'unauthorized_client');
  t.is((await app.send()).status, 409);
  await approve(app);
  const later = await open(app.path);
  t.false(later.body.includes(app.secret));
  const { getTokens } = await importSnippet(later, app.secret);
  for (const tokens of [runCurl(app.page), runCurl(later, { CLIENT_SECRET: app.secret }), getTokens()]) {
    t.is((await stack.api((await tokens).access_token, '/api/orders')).status, 200);
  }
});

test('a developer edits and deletes their own app, and nobody else can', async (t) => {
  const [mine, stranger] = await Promise.all([developer(), developer()]);
  const app = await mine.register('browser', { scope: 'orders:read orders:write' });
  const page = await mine.open(app.path);
  const refused = await mine.browser.submit(page, { ...USUAL, redirect_uris: 'http://plain.test/cb' }, 'Save');
  t.regex(textOf(refused), /redirect URI “http:\/\/plain.test\/cb” must be an https URL/);
  const moved = { ...USUAL, redirect_uris: 'https://a.test/cb\r\n\r\n https://b.test/cb ' };
  t.regex(textOf(await mine.browser.submit(page, moved, 'Save')), /Your changes are saved/);
  t.is((await mine.browser.open(stack.authorization({ client_id: app.client_id }).url)).status, 400);
  const tokens = await tokensFor(stack, stranger.user, app, { redirect_uri: 'https://b.test/cb' }, stranger.browser);
  t.is(tokens.scope, 'orders:read');

  const csrf = /name="csrf" value="([^"]*)"/.exec((await stranger.open('/new/browser')).body)[1];
  for (const path of [app.path, `${app.path}/secret`, `${app.path}/delete`, '/apps/spa']) {
    t.is((await stranger.open(path)).status, 404);
    t.is((await stranger.browser.open(`${stack.issuer}/developer${path}`, { form: { csrf, ...USUAL } })).status, 404);
  }
  t.notRegex(textOf(await stranger.open('')), /Notes/);
  t.regex(textOf(await mine.browser.submit(await mine.open(`${app.path}/delete`))), /The app is deleted/);
  await eventually('the API refuses the token', async () => (await stack.api(tokens.access_token)).status === 401);
});

test.serial('a user can have twenty apps, however many are sent at once', async (t) => {
  const { id } = await stack.user();
  const metadata = { redirect_uris: [REDIRECT_URI] };
  await stack.change(async (unit) => {
    for (let count = 0; count < 19; count++) await registerApp(unit, id, 'mobile', metadata);
  });
  const results = await Promise.allSettled(
    [1, 2, 3].map(() => stack.change((unit) => registerApp(unit, id, 'mobile', metadata))),
  );
  t.deepEqual(results.map(({ reason }) => reason?.status ?? 201).sort(), [201, 409, 409]);
});

test("a user's apps go with their account, and the apps' tokens stop", async (t) => {
  const [owner, someone] = await Promise.all([developer(), stack.user()]);
  const app = await owner.register('mobile');
  const tokens = await tokensFor(stack, someone, app);
  await stack.change((unit) => deleteUser(unit, owner.user.id));
  t.is(await findClient(stack.db, 'default', app.client_id), undefined);
  await eventually('the API refuses the token', async () => (await stack.api(tokens.access_token)).status === 401);
});

test('the portal is off until a tenant turns it on, and can hold each app for approval', async (t) => {
  const acme = await stack.addTenant();
  const { user, browser, open, register } = await developer(acme);
  for (const path of ['', '/new/browser']) t.is((await open(path)).status, 404);
  await acme.apply({ developer_portal: 'approval' });
  const [app, other] = await Promise.all([register('mobile', { scope: 'openid' }), register('mobile')]);
  t.regex(textOf(app.page), /Waiting for approval/);
  await t.throwsAsync(tokensFor(acme, user, app, {}, browser));
  await Promise.all([approve(app, acme), acme.change((unit) => rejectClient(unit, other.client_id))]);
  t.is((await tokensFor(acme, user, app, {}, browser)).scope, 'openid');
  t.regex(textOf(await open(other.path)), /An administrator has rejected this app/);

  const page = await open(app.path);
  const save = (values) => browser.submit(page, { ...USUAL, scope: 'openid', ...values }, 'Save');
  for (const values of [{ name: 'Bank' }, { scope: 'orders:read' }])
    t.regex(textOf(await save(values)), /only an administrator/);
  t.is((await save({ redirect_uris: 'notes:/cb' })).status, 200);
  await t.notThrowsAsync(deleteTenant(acme.change));
});
