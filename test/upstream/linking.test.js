import { deleteUser, revokeUser } from '@grantwell/auth-server/domain/users/edit';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import test from 'ava';
import { factorApi, totp } from '../codes/codes.js';
import { axeViolations, launchBrowser } from '../harness/browser.js';
import { request } from '../harness/http.js';
import { from } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { createTraveller, startProvider } from './provider.js';

const ODD = '<i>"Corp"</i>';
const own = { client_id: 'own', grant_types: ['password'], token_endpoint_auth_method: 'none', first_party: true };
const site = await startStack({
  api: false,
  mail: true,
  tenant: { clients: [{ ...own, scope: 'grantwell:account' }] },
});
const [corp, other] = await Promise.all([startProvider(site, 'corp', ODD), startProvider(site, 'other', 'Other')]);
await site.apply({ sign_in: ['password', 'upstream'], upstreams: [corp.entry, other.entry] });
test.after.always(() => Promise.all([site.close(), corp.close(), other.close()]));

const linksOf = async ({ id }) =>
  (await site.db.query('SELECT FROM grantwell.upstream_links WHERE user_id = $1', [id])).length;

async function signedIn(user, person = other.person()) {
  const one = createTraveller(site, other, person);
  await one.here.authorize('/signin', user);
  return one;
}

test('in Chromium, an owner whose address matches signs in first, links, signs in upstream and unlinks', async (t) => {
  const browser = await launchBrowser();
  t.teardown(() => browser.close());
  const page = await browser.newPage();
  const owner = await site.user();
  const person = corp.person({ email: owner.email });
  async function press(name, role = 'button') {
    await page.getByRole(role, { name, exact: true }).click();
    await page.waitForLoadState();
  }
  async function see(words) {
    await page.getByText(words).first().waitFor();
    t.deepEqual(await axeViolations(page), [], words);
    t.is(await page.locator('i').count(), 0);
  }

  await page.goto(`${site.issuer}/signin`);
  await see(`Continue with ${ODD}`);
  await press(`Continue with ${ODD}`);
  await page.locator('[name=login]').fill(person.sub);
  await press('Go on');
  await see('Sign in to it first');
  t.is(await linksOf(owner), 0);
  await press('Sign in and link', 'link');
  await page.locator('[name=username]').fill(owner.username);
  await page.locator('[name=password]').fill(owner.password);
  await press('Sign in');
  await see(`Link ${ODD}?`);
  await press(`Link ${ODD}`);
  await see(`Linked to ${owner.email}`);
  const mail = await site.mailbox.next(owner.email);
  t.is(mail.subject, `${ODD} was linked to your account`);
  t.notRegex(mail.html, /<i>/);

  await page.context().clearCookies({ domain: 'localhost' });
  await page.goto(`${site.issuer}/signin`);
  await press(`Continue with ${ODD}`);
  await page.getByText(`Signed in as ${owner.username}`).waitFor();
  await press(`Unlink ${ODD}`, 'link');
  await see(`Unlink ${ODD}?`);
  await press(`Unlink ${ODD}`);
  await page.getByText('no longer linked').waitFor();
  t.is(await linksOf(owner), 0);
  t.regex((await site.mailbox.next(owner.email)).subject, /was unlinked/);
});

test('linking needs a recent sign-in, and so does unlinking', async (t) => {
  const user = await site.user();
  const one = await signedIn(user);
  const [link, unlink] = [await one.linkPage(), await one.here.open('/account/upstreams/other/unlink')];
  await site.db.query(
    "UPDATE grantwell.browser_sessions SET auth_time = auth_time - interval '6 min' WHERE user_id = $1",
    [user.id],
  );
  t.regex(textOf(await one.here.submit(link)), /Confirm that it is you/);
  t.regex(textOf(await one.here.submit(unlink)), /Confirm that it is you/);
});

test('a link is not made if its owner was signed out meanwhile, nor for whoever signed in after them', async (t) => {
  const [owner, next] = await Promise.all([site.user(), site.user()]);
  const one = await signedIn(owner);
  const leave = async () => one.leave(await one.linkPage(), { button: 'Link Other' });
  const answers = [await leave(), await leave()];
  await site.change((unit) => revokeUser(unit, owner.id));
  t.is((await one.here.open(answers[0])).status, 400);
  await one.here.authorize('/signin', next);
  t.is((await one.here.open(answers[1])).status, 400);
  t.deepEqual([await linksOf(owner), await linksOf(next)], [0, 0]);
});

test("an identity that is one account's cannot be linked to another, until that account is deleted", async (t) => {
  const [first, second] = await Promise.all([site.user(), site.user()]);
  const person = other.person();
  await (await signedIn(first, person)).link();
  const rival = await signedIn(second, person);
  t.regex(textOf(await rival.link()), /Other was not linked .* linked already/);
  await site.change((unit) => deleteUser(unit, first.id));
  t.regex(textOf(await rival.link()), /The account is linked/);
});

test("a directory's user cannot link a provider", async (t) => {
  const user = await site.user();
  await site.db.query("INSERT INTO grantwell.directory_links VALUES ('default', 'x', $1, '{}')", [user.id]);
  t.is((await (await signedIn(user)).link()).status, 409);
  t.is(await linksOf(user), 0);
});

test('the last way in cannot be unlinked, even by unlinking two at once', async (t) => {
  const person = other.person();
  const one = createTraveller(site, other, person);
  await one.go();
  await createTraveller(site, corp, corp.person(), one.here).link();
  const forms = await Promise.all(['corp', 'other'].map((id) => one.here.open(`/account/upstreams/${id}/unlink`)));
  const pages = await Promise.all(forms.map((form) => one.here.submit(form)));
  t.deepEqual(pages.map(({ status }) => status).sort(), [200, 409]);
  t.regex(pages.map(textOf).join(), /is your only way to sign in/);
  t.is(await linksOf(await findUserByName(site.db, 'default', person.email)), 1);
});

test("the JSON API lists and unlinks the caller's own links, and audits it", async (t) => {
  const [user, neighbour] = await Promise.all([site.user(), site.user()]);
  const person = other.person();
  await (await signedIn(user, person)).link();
  async function apiOf(account) {
    const token = (await site.signIn(account, { client_id: 'own' })).body.access_token;
    return (path, options) =>
      request(`${site.issuer}/api/v1/account/upstreams${path}`, { token, headers: from(), ...options });
  }
  const [mine, theirs] = [await apiOf(user), await apiOf(neighbour)];
  t.like((await mine('')).body.items, [{ id: 'other', name: 'Other', label: person.email }]);
  t.deepEqual((await theirs('')).body.items, []);
  t.is((await theirs('/other/delete', { json: {} })).status, 404);
  t.is((await mine('/none/delete', { json: {} })).status, 404);
  t.is((await mine('/other/delete', { json: { current_password: 'wrong' } })).status, 403);
  t.is((await mine('/other/delete', { json: { current_password: user.password } })).status, 204);
  t.deepEqual((await mine('')).body.items, []);
  const entries = await site.db.query(
    "SELECT action FROM grantwell.audit_log WHERE user_id = $1 AND action LIKE 'upstream.%' ORDER BY id",
    [user.id],
  );
  t.deepEqual(entries, [{ action: 'upstream.linked' }, { action: 'upstream.unlinked' }]);
});

test('an unlinking that is refused costs no recovery code', async (t) => {
  const token = (await site.signIn(await site.user(), { client_id: 'own' })).body.access_token;
  const { secret, setup_token } = (await factorApi(site, token, '/setup', {})).body;
  const [otp] = (await factorApi(site, token, '/confirm', { setup_token, otp: totp(secret) })).body.recovery_codes;
  const url = `${site.issuer}/api/v1/account/upstreams/other/delete`;
  t.is((await request(url, { token, headers: from(), json: { otp } })).status, 404);
  t.is((await factorApi(site, token)).body.recovery_codes_left, 10);
});
