import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { addPasskey } from '@grantwell/auth-server/domain/credentials/edit-passkeys';
import { takesPasskeys } from '@grantwell/auth-server/domain/credentials/passkeys';
import { deleteUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { factorApi, mailAbout, totp } from '../codes/codes.js';
import { request } from '../harness/http.js';
import { REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { beginCeremony, createDevice } from './device.js';

const sign_in = ['password', 'passkey'];
const own = { client_id: 'own', grant_types: ['password'], token_endpoint_auth_method: 'none', first_party: true };
const clients = [{ ...own, scope: 'grantwell:account' }];
let stack;
test.before(async () => {
  stack = await startStack({ api: false, mail: true, tenant: { sign_in, clients } });
});
test.after.always(() => stack.close());

async function signedIn(site = stack, fields = undefined) {
  const [user, browser] = [await site.user(fields), site.visitor()];
  await browser.authorize(`${site.issuer}/account`, user);
  return { user, browser };
}
const beginAdding = (browser, name = 'Laptop', site = stack) =>
  beginCeremony(browser, `${site.issuer}/account/passkeys/new`, { name });
const beginSignIn = (site = stack) => beginCeremony(site.visitor(), `${site.issuer}/signin/passkey`);
const rowsOf = (user) => stack.db.query('SELECT * FROM grantwell.passkeys WHERE user_id = $1', [user.id]);

async function owner(site = stack, name = 'Laptop') {
  const [{ user, browser }, device] = [await signedIn(site), createDevice(site.issuer)];
  const { options, send } = await beginAdding(browser, name, site);
  const page = await send(device.create(options));
  const [{ id }] = await rowsOf(user);
  return { user, browser, device, page, id, url: `${site.issuer}/account/passkeys/${id}` };
}
async function signIn(device, quirks, site = stack) {
  const { options, send } = await beginSignIn(site);
  return send(device.get(options, quirks));
}
const admitted = (page) => page.status === 200 && page.url.endsWith('/account');
const refused = (page) => page.status === 400 && textOf(page).includes('not accepted');
async function apiOf(user) {
  const token = (await stack.signIn(user, { client_id: 'own' })).body.access_token;
  return (path = '', json = undefined) => request(`${stack.issuer}/api/v1/account/passkeys${path}`, { token, json });
}

test('a name that holds markup stays text in the page and the mail, and each step is audited', async (t) => {
  const name = `<b>"Ann's"</b> & co`;
  const { user, browser, device, page, url } = await owner(stack, name);
  const change = await browser.open(url);
  const mail = await stack.mailbox.next(user.email);
  t.true(textOf(page).includes(name) && mail.text.includes(name));
  t.false([page.body, change.body, mail.html].join().includes('<b>'));
  t.true(admitted(await signIn(device)));
  t.regex(textOf(await browser.submit(change, { name: 'two\nlines' }, 'Rename')), /must not contain control/);
  t.regex(textOf(await browser.submit(change, { name: 'Phone' }, 'Rename')), /Phone Added .* Last used/);
  await browser.submit(change, {}, 'Remove passkey');
  t.regex((await stack.mailbox.next(user.email)).subject, /removed/);
  t.true(refused(await signIn(device)));
  const audited = await stack.db.query(
    `SELECT action FROM grantwell.audit_log WHERE user_id = $1 AND action LIKE 'passkey.%' ORDER BY id`,
    [user.id],
  );
  t.is(audited.map(({ action }) => action).join(), 'passkey.added,passkey.renamed,passkey.removed');
});

const WRONG = {
  'without user verification': { verified: false },
  'for another origin': { origin: 'http://localhost:1' },
  'for another RP id': { rpId: 'example.com' },
};

test('an answer without verification, or for another origin, RP id, key or user, signs nobody in', async (t) => {
  const { device } = await owner();
  const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
  const cases = { ...WRONG, 'by another key': { key }, 'for another user': { userHandle: 'c29tZW9uZQ' } };
  for (const [how, quirks] of Object.entries(cases)) t.true(refused(await signIn(device, quirks)), how);
  t.true(admitted(await signIn(device)));
});

test('a passkey made without verification, for another site or with too long an id is not added', async (t) => {
  const { user, browser } = await signedIn();
  const { options, send } = await beginAdding(browser);
  t.like(options.authenticatorSelection, { residentKey: 'required', userVerification: 'required' });
  for (const [how, quirks] of Object.entries(WRONG)) {
    t.is((await send(createDevice(stack.issuer).create(options, quirks))).status, 400, how);
  }
  const long = JSON.parse(createDevice(stack.issuer, { id: randomBytes(4000) }).create(options));
  t.is((await send(JSON.stringify({ ...long, id: 'AAAA' }))).status, 400);
  t.deepEqual(await rowsOf(user), []);
});

test('an attestation statement is never read', async (t) => {
  const { user, browser } = await signedIn();
  const { options, send } = await beginAdding(browser);
  const statement = { fmt: 'android-key', attStmt: new Map([['x5c', [randomBytes(40)]]]) };
  await send(createDevice(stack.issuer).create(options, { statement }));
  t.is((await rowsOf(user)).length, 1);
});

test('one answer sent many times at once signs in once, and one challenge adds one passkey', async (t) => {
  const { user, browser, device } = await owner();
  const { options, send } = await beginSignIn();
  const credential = device.get(options);
  const pages = await Promise.all(Array.from({ length: 5 }, () => send(credential)));
  t.deepEqual([pages.filter(admitted).length, pages.filter(refused).length], [1, 4]);
  const adding = await beginAdding(browser);
  await Promise.all([1, 2, 3].map(() => adding.send(createDevice(stack.issuer).create(adding.options))));
  t.is((await rowsOf(user)).length, 2);
});

test('a challenge works only in its own browser, and for its own purpose', async (t) => {
  const { user, browser, device } = await owner();
  const [mine, theirs] = [await beginSignIn(), await beginSignIn()];
  t.true(refused(await theirs.send(device.get(mine.options))));
  t.true(admitted(await mine.send(device.get(mine.options))));
  const { options } = await beginCeremony(browser, `${stack.issuer}/signin/passkey`);
  const adding = await beginAdding(browser);
  t.is((await adding.send(createDevice(stack.issuer).create({ ...adding.options, ...options }))).status, 400);
  t.is((await rowsOf(user)).length, 1);
});

test('a counter that does not move on is refused, also when two answers race', async (t) => {
  const { device } = await owner();
  t.true(admitted(await signIn(device, { count: 5 })));
  for (const count of [5, 0]) t.true(refused(await signIn(device, { count })));
  const tries = await Promise.all([1, 2, 3, 4].map(() => beginSignIn()));
  const pages = await Promise.all(tries.map(({ options, send }) => send(device.get(options, { count: 6 }))));
  t.is(pages.filter(admitted).length, 1);
});

test("tenants on one host refuse each other's passkeys, even for the same user id", async (t) => {
  const other = await stack.addTenant({ sign_in });
  const { user, browser, device } = await owner();
  const twin = await signedIn(other, { id: user.id });
  const [here, there] = [await beginAdding(browser), await beginAdding(twin.browser, 'Laptop', other)];
  t.is(here.options.rp.id, there.options.rp.id);
  t.not(here.options.user.id, there.options.user.id);
  t.deepEqual(there.options.excludeCredentials, []);
  t.true(refused(await signIn(device, { userHandle: there.options.user.id }, other)));
});

test("nobody can add, see, rename or remove another user's passkey", async (t) => {
  const [{ user, device, url, id }, stranger] = await Promise.all([owner(), owner()]);
  const { options, send } = await beginAdding(stranger.browser);
  t.is((await send(createDevice(stack.issuer, { id: device.id }).create(options))).status, 409);
  const csrf = /name="csrf" value="(.*?)"/.exec((await stranger.browser.open(stranger.url)).body)[1];
  for (const form of [undefined, { csrf, name: 'Mine' }, { csrf, remove: 'yes' }]) {
    t.is((await stranger.browser.open(url, { form })).status, 404);
  }
  t.is((await (await apiOf(stranger.user))(`/${id}/delete`, {})).status, 404);
  t.like(await rowsOf(user), [{ name: 'Laptop' }]);
});

test("a disabled user's passkey is refused, and a deleted user's is gone", async (t) => {
  const { user, device } = await owner();
  await stack.change((unit) => updateUser(unit, user.id, { disabled: true }));
  t.true(refused(await signIn(device)));
  await stack.change((unit) => deleteUser(unit, user.id));
  t.deepEqual(await rowsOf(user), []);
});

test('what is not a credential is a 400 that counts as a wrong guess', async (t) => {
  const { device } = await owner();
  const { options, send } = await beginSignIn();
  const good = JSON.parse(device.get(options));
  const spoiled = Object.keys(good.response).map((part) => ({ ...good, response: { ...good.response, [part]: 'AA' } }));
  const shapes = [null, [], { id: 5 }, { ...good, id: 'a\0' }, ...spoiled].map((shape) => JSON.stringify(shape));
  for (const credential of ['', '{', ...shapes]) t.true(refused(await send(credential)), credential);
  t.is((await send('')).status, 429);
});

test('a bad name, a twenty-first passkey and a directory account are refused before the device is asked', async (t) => {
  const { user, browser } = await signedIn();
  t.like((await beginAdding(browser, ' ')).reply, { status: 400, body: { detail: 'name: must not be empty' } });
  const early = await beginAdding(browser);
  const spare = { name: 'Spare', publicKey: randomBytes(8), signCount: 0 };
  await stack.change(async (unit) => {
    for (let n = 0; n < 20; n++) await addPasskey(unit, user, { ...spare, credentialId: `spare-${n}` });
  });
  t.is((await early.ask()).status, 409);
  t.is((await early.send(createDevice(stack.issuer).create(early.options))).status, 409);
  await stack.db.query(`INSERT INTO grantwell.directory_links VALUES ('default', 'entry', $1, '{}')`, [user.id]);
  t.is((await early.ask()).status, 403);
});

test('where passkeys are the only way in, the last one stays; turned off, none works', async (t) => {
  const site = await stack.addTenant({ sign_in });
  const { user, browser, device, url } = await owner(site);
  await site.apply({ sign_in: ['passkey'] });
  t.is((await browser.submit(await browser.open(url), {}, 'Remove passkey')).status, 409);
  t.is((await rowsOf(user)).length, 1);
  const [{ options, send, ask }, adding] = [await beginSignIn(site), await beginAdding(browser, 'Phone', site)];
  await site.apply({ sign_in: ['password'] });
  const late = [send(device.get(options)), ask(), adding.send(createDevice(site.issuer).create(adding.options))];
  for (const page of await Promise.all([...late, adding.ask()])) t.is(page.status, 404);
  t.notRegex((await site.visitor().open(`${site.issuer}/signin`)).body, /passkey/);
  t.regex(textOf(await browser.submit(await browser.open(url), {}, 'Remove passkey')), /was removed/);
});

async function setUpApp(user) {
  const token = (await stack.signIn(user, { client_id: 'own' })).body.access_token;
  const { secret, setup_token } = (await factorApi(stack, token, '/setup', {})).body;
  return (await factorApi(stack, token, '/confirm', { setup_token, otp: totp(secret) })).body.recovery_codes;
}

test('a sign-in from before an authenticator app cannot add or remove a passkey, even one already begun', async (t) => {
  const { user, browser, url, id } = await owner();
  const [api, adding] = [await apiOf(user), await beginAdding(browser, 'Another')];
  const [otp] = await setUpApp(user);
  t.is((await adding.send(createDevice(stack.issuer).create(adding.options))).status, 400);
  t.is((await adding.ask()).location?.pathname, '/signin');
  for (const path of [url, '/account/password', '/account/email', '/account/delete']) {
    t.regex(textOf(await browser.open(path)), /Confirm that it is you/);
  }
  t.is((await api(`/${id}/delete`, { current_password: user.password })).body.code, 'mfa_required');
  t.is((await rowsOf(user)).length, 1);
  t.is((await api('/unknown/delete', { otp })).status, 404);
  t.is((await api(`/${id}/delete`, { otp })).status, 204);
});

test('someone with no password keeps their last passkey, though the tenant takes passwords', async (t) => {
  const { user, browser, url } = await owner();
  await stack.db.query('UPDATE grantwell.users SET password_hash = NULL WHERE id = $1', [user.id]);
  t.is((await browser.submit(await browser.open(url), {}, 'Remove passkey')).status, 409);
  t.is((await rowsOf(user)).length, 1);
});

test('a new password tells its owner of the passkeys and linked providers that still open the account', async (t) => {
  const upstream = { id: 'corp', name: 'Corp', issuer: `${stack.issuer}/t/corp`, client_id: 'unused' };
  const site = await stack.addTenant({ sign_in, upstreams: [upstream] });
  const { user, browser } = await owner(site);
  await browser.submit(await browser.open(`${site.issuer}/account/password`), { password: random() });
  t.regex((await mailAbout(stack.mailbox, user.email, /was changed/)).text, /opened with a passkey\. /);
  await stack.db.query(
    `INSERT INTO grantwell.upstream_links (tenant_id, issuer, subject, user_id, label, created_at)
     VALUES ($1, $2, 'someone', $3, 'someone', now())`,
    [site.id, upstream.issuer, user.id],
  );
  await browser.submit(await browser.open(`${site.issuer}/forgot-password`), { email: user.email });
  const { link } = await mailAbout(stack.mailbox, user.email, /Your password at/);
  const page = await browser.submit(await browser.open(link), { password: random() });
  const mail = await mailAbout(stack.mailbox, user.email, /was changed/);
  for (const text of [textOf(page), mail.text]) t.regex(text, /opened with a passkey and a linked Corp account/);
});

test('an issuer at an IP address offers no passkeys', (t) => {
  const offers = (issuer) => takesPasskeys({ issuer, settings: { sign_in } });
  t.deepEqual(['http://127.0.0.1', 'http://[::1]', 'http://localhost'].map(offers), [false, false, true]);
});

test.serial('after five minutes a challenge is dead, and changes need a new sign-in or the password', async (t) => {
  const { user, browser, device, url, id } = await owner();
  const [api, change, signing] = [await apiOf(user), await browser.open(url), await beginSignIn()];
  await stack.passTime(280);
  const adding = await beginAdding(browser, 'Slow');
  await stack.passTime(21);
  t.true(refused(await signing.send(device.get(signing.options))));
  t.is((await adding.ask()).location.pathname, '/signin');
  t.regex(textOf(await browser.submit(change, {}, 'Remove passkey')), /Confirm that it is you/);
  t.regex(textOf(await adding.send(createDevice(stack.issuer).create(adding.options))), /was added/);

  const { items } = (await api()).body;
  t.like(items, [{ id, name: 'Laptop', last_used_at: null }, { name: 'Slow' }]);
  t.deepEqual(Object.keys(items[0]), ['id', 'name', 'created_at', 'last_used_at']);
  t.like(await api(`/${id}/delete`, {}), { status: 401, body: { code: 'insufficient_user_authentication' } });
  t.is((await api(`/${id}/delete`, { current_password: 'not the password' })).status, 403);
  t.is((await api(`/${id}/delete`, { current_password: user.password })).status, 204);
  t.is((await api()).body.items.length, 1);
});

test.serial('where a passkey is the required factor, an old token and the password cannot set up an app', async (t) => {
  const app = { ...clients[0], grant_types: ['authorization_code'], redirect_uris: [REDIRECT_URI] };
  const site = await stack.addTenant({ sign_in, clients: [app] });
  const { user, device } = await owner(site);
  await site.apply({ second_factor: 'required' });
  const { browser, options, send } = await beginSignIn(site);
  await send(device.get(options));
  const { access_token } = (await site.token(await site.code(user, { client_id: 'own' }, browser))).body;
  const setUp = () => factorApi(site, access_token, '/setup', { current_password: user.password });
  t.is((await setUp()).status, 200);
  await stack.passTime(301);
  t.like(await setUp(), { status: 401, body: { code: 'insufficient_user_authentication' } });
});
