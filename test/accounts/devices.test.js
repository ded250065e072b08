import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { describeDevice } from '@grantwell/auth-server/domain/grants/user-agent';
import { revokeTenantTokens } from '@grantwell/auth-server/domain/revocation/publish';
import test from 'ava';
import { request } from '../harness/http.js';
import { from, REDIRECT_URI } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { MARKUP, OWN_APP, startAccounts, withAccounts } from './accounts.js';

const FIREFOX = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0';
const PRINTER = {
  client_id: 'printer',
  client_name: MARKUP,
  grant_types: ['authorization_code', 'refresh_token'],
  redirect_uris: [REDIRECT_URI],
  token_endpoint_auth_method: 'none',
  scope: 'openid email orders:read',
};

let stack;
test.before(async () => {
  stack = await startAccounts({ clients: [PRINTER] });
});
test.after.always(() => stack?.close());

/** Signs in to an app that asks for consent, and returns whether its tokens still work. */
async function approve(user, browser, client_id = 'printer') {
  const { body } = await stack.token(await stack.code(user, { client_id, scope: PRINTER.scope }, browser));
  return async () => (await request(`${stack.issuer}/userinfo`, { token: body.access_token })).status === 200;
}

const itemsOf = async (app, path) => (await app(path)).body.items;
const remove = async (app, path) => (await app(path, undefined, 'DELETE')).status;

test.serial('a device that has expired or was revoked is not listed', async (t) => {
  const brief = { ...OWN_APP, client_id: 'brief', grant_types: ['password'] };
  const site = withAccounts(await stack.addTenant({ session_lifetime: 600, clients: [OWN_APP, brief] }), stack);
  const user = await site.user();
  const signInTwice = () => Promise.all([site.browser(user), site.signIn(user, { client_id: 'brief' })]);
  await signInTwice();
  await site.change((unit) => revokeTenantTokens(unit, 'a test'));
  t.is((await itemsOf(await site.app(user), '/devices')).length, 1);
  await Promise.all([signInTwice(), site.signIn(user)]);
  await site.change((unit) => setClientDisabled(unit, 'mobile', true));
  t.is((await itemsOf(await site.app(user), '/devices')).length, 4);
  await stack.passTime(901);
  const left = await itemsOf(await site.app(user), '/devices');
  t.deepEqual(
    left.map(({ client_id }) => client_id),
    ['own', 'own', 'own'],
  );
});

test('devices are listed in plain words, with the one that asks marked, a page at a time', async (t) => {
  const user = await stack.user();
  const browser = await stack.browser(user, FIREFOX);
  await approve(user, browser);
  const app = await stack.app(user, { headers: { ...from('10.1.2.3'), 'User-Agent': 'Shop/2 (Android 15)' } });
  await stack.browser(await stack.user());
  const all = await itemsOf(app, '/devices');
  t.is(all.length, 3);
  t.like(all, [
    { kind: 'app', description: 'Our app on Android', current: true, address: '10.1.2.3' },
    { kind: 'app', description: MARKUP, current: false, client_id: 'printer', browser_id: all[2].id },
    { kind: 'browser', description: 'Firefox on Windows', current: false },
  ]);
  t.true(all.every(({ signed_in_at, last_used_at }) => last_used_at >= signed_in_at));
  const { body: first } = await app('/devices?limit=2');
  t.deepEqual([...first.items, ...(await itemsOf(app, `/devices?cursor=${first.next_cursor}`))], all);
  const page = await browser.visit('/account');
  t.regex(textOf(page), /Firefox on Windows This browser .* Our app on Android Signed in from 10.1.2.3/);
  t.true(textOf(page).includes(`${MARKUP} Through this browser`));
  t.false(page.body.includes('<b>'));
});

test('a browser is named for what it is, not for the others that it claims to be', (t) => {
  const webKit = 'AppleWebKit/605.1.15 (KHTML, like Gecko)';
  for (const [userAgent, words] of [
    [`Mozilla/5.0 (Windows NT 10.0) ${webKit} Chrome/140.0 Safari/537.36 Edg/140.0`, 'Edge on Windows'],
    [`Mozilla/5.0 (Linux; Android 10; K) ${webKit} Chrome/140.0 Mobile Safari/537.36`, 'Chrome on Android'],
    [`Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) ${webKit} Mobile/15E148 Safari/604.1`, 'Safari on iPhone'],
    ['This browser, do not sign out', 'A browser'],
  ]) {
    t.is(describeDevice(userAgent), words);
  }
});

test("ending a browser ends its apps and no other device, and another user's cannot be ended", async (t) => {
  const [user, stranger] = [await stack.user(), await stack.user()];
  const browser = await stack.browser(user);
  const [printerWorks, app] = [await approve(user, browser), await stack.app(user)];
  const [own, printer, session] = await itemsOf(app, '/devices');
  const [theirApp, theirBrowser] = [await stack.app(stranger), await stack.browser(stranger)];
  for (const id of [printer.id, session.id, 'not-an-id']) {
    t.is(await remove(theirApp, `/devices/${id}`), 404);
    t.regex(textOf(await theirBrowser.fill('/account', { device: id }, 'Sign out')), /That was gone already/);
  }
  t.deepEqual([await browser.isSignedIn(), await printerWorks()], [true, true]);
  t.is(await remove(app, `/devices/${session.id}`), 204);
  t.deepEqual([await browser.isSignedIn(), await printerWorks()], [false, false]);
  t.is(await remove(app, `/devices/${own.id}`), 204);
  t.is((await app.refresh()).status, 400);
});

test('all devices can be ended, with or without the one that asks', async (t) => {
  const [user, bystander] = [await stack.user(), await stack.app(await stack.user())];
  const [here, there, old] = [await stack.browser(user), await stack.browser(user), await stack.app(user)];
  await here.fill('/account', {}, 'Sign out everywhere else');
  t.deepEqual([await here.isSignedIn(), await there.isSignedIn(), (await old.refresh()).status], [true, false, 400]);
  const app = await stack.app(user);
  t.is(await remove(app, '/devices?keep=current'), 204);
  t.deepEqual([await here.isSignedIn(), (await app('/profile')).status], [false, 200]);
  t.is(await remove(app, '/devices'), 204);
  t.is((await app('/profile')).status, 401);
  const last = await stack.browser(user);
  t.regex(textOf(await last.fill('/account', {}, 'Sign out everywhere')), /You are signed out/);
  t.is((await bystander('/profile')).status, 200);
});

test('removing an app ends its grants and its unspent codes, for that user alone, and it must ask again', async (t) => {
  const [user, other] = [await stack.user(), await stack.user()];
  const [browser, app] = [await stack.browser(user), await stack.app(user)];
  const grants = [
    await approve(user, browser),
    await approve(user),
    await approve(user, browser, 'spa'),
    await approve(other),
  ];
  const code = (client_id, who = user, at = browser) => stack.code(who, { client_id, scope: 'openid' }, at);
  const codes = [await code('printer'), await code('spa'), await code('printer', other, stack.visitor())];
  const [printer, spa] = await itemsOf(app, '/apps');
  t.like(printer, { client_id: 'printer', name: MARKUP, scopes: ['email', 'openid', 'orders:read'] });
  t.deepEqual(printer.abilities, [
    'Know who you are',
    'See your email address',
    'See orders',
    'Keep this access while you are away',
  ]);
  t.deepEqual(await itemsOf(app, `/apps?cursor=${(await app('/apps?limit=1')).body.next_cursor}`), [spa]);

  t.deepEqual([await remove(app, '/apps/printer'), await remove(app, '/apps/printer')], [204, 404]);
  t.deepEqual(await Promise.all(grants.map((works) => works())), [false, false, true, true]);
  t.deepEqual(await Promise.all(codes.map(async (form) => (await stack.token(form)).status)), [400, 200, 200]);
  const silent = await browser.open(stack.authorization({ client_id: 'printer', scope: 'openid', prompt: 'none' }).url);
  t.is(silent.location.searchParams.get('error'), 'consent_required');

  t.is(await remove(app, '/apps'), 204);
  t.deepEqual([await itemsOf(app, '/apps'), await grants[2](), await grants[3]()], [[], false, true]);
  t.is((await itemsOf(await stack.app(other), '/apps')).length, 1);
});

test("no button on the account page works from another site's form", async (t) => {
  const browser = await stack.browser(await stack.user({ email_verified: false }));
  for (const path of [
    'devices/end',
    'devices/end-others',
    'devices/end-all',
    'apps/remove',
    'apps/remove-all',
    'email/verify',
  ]) {
    t.is((await browser.send(`/account/${path}`, { form: {} })).status, 403);
  }
  t.true(await browser.isSignedIn());
});

test("only signing up and resetting are open, and the rest refuses another API's token", async (t) => {
  const { paths } = (await request(`${stack.issuer}/openapi.json`)).body;
  const token = (await stack.signIn(await stack.user())).body.access_token;
  const open = [];
  for (const [path, operations] of Object.entries(paths).filter(([path]) => path.startsWith('/api/v1/account/'))) {
    for (const method of Object.keys(operations)) {
      const { status } = await request(stack.issuer + path, { method: method.toUpperCase(), token });
      if (status !== 401) open.push(path.replace('/api/v1/account', ''));
    }
  }
  t.deepEqual(open, ['/sign-up', '/sign-up/confirm', '/password-reset', '/password-reset/confirm']);
});
