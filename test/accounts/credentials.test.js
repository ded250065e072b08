import { isCurrentHash } from '@grantwell/auth-server/domain/passwords/hashing';
import { checkNewPassword } from '@grantwell/auth-server/domain/passwords/policy';
import { changePassword } from '@grantwell/auth-server/domain/self-service/password';
import { addUser } from '@grantwell/auth-server/domain/users/add';
import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import { lock } from '@grantwell/shared/database';
import argon2 from 'argon2';
import test from 'ava';
import { textOf } from '../harness/visitor.js';
import { address, MARKUP, passphrase, startAccounts, tokenIn } from './accounts.js';

let stack;
test.before(async () => {
  stack = await startAccounts();
});
test.after.always(() => stack?.close());

const SENSITIVE = { '/password': { password: passphrase() }, '/email': { email: address() }, '/delete': {} };
const tenant = () => stack.change(async (unit) => unit.tenant);

test.serial('five minutes after signing in, a sensitive change needs the password or a new sign-in', async (t) => {
  const user = await stack.user();
  const [app, browser] = [await stack.app(user), await stack.browser(user)];
  const forms = await Promise.all(Object.keys(SENSITIVE).map((path) => browser.visit(`/account${path}`)));
  await stack.passTime(301);
  for (const [index, [path, json]] of Object.entries(SENSITIVE).entries()) {
    const stale = await app(path, json);
    t.regex(stale.headers.get('WWW-Authenticate'), /insufficient_user_authentication/);
    t.like((await app(path, { ...json, current_password: 'wrong' })).body, { errors: [{ field: 'current_password' }] });
    t.regex(textOf(await browser.submit(forms[index], json)), /Confirm that it is you/);
  }
  const again = await browser.fill('/account/delete', { username: user.username, password: user.password }, 'Sign in');
  t.regex(textOf(again), /Delete your account\?/);
  t.is((await app('/password', { password: passphrase(), current_password: user.password })).status, 204);
});

test.serial("passwords are checked and hashed without the lock on the tenant's names", async (t) => {
  const app = await stack.app(await stack.user());
  await stack.db.transaction(async (tx) => {
    await lock(tx, 'subjects of default');
    t.is((await stack.call('/sign-up', { json: { email: address(), password: passphrase() } })).status, 202);
    t.is((await app('/password', { password: passphrase() })).status, 204);
    const adding = stack.change(async (unit) => {
      await unit.tx.query("SET LOCAL lock_timeout = '1s'");
      await addUser(unit, { username: 'weak', password: 'password1234' });
    });
    await t.throwsAsync(adding, { message: /many people use/ });
  });
});

test('a new password is refused for being short or guessable, and never for its kinds of character', async (t) => {
  const owner = { username: 'alice', email: 'a.liddell@wonderland.example', name: 'Alice Liddell' };
  const at = await tenant();
  const refused = [
    [/12 characters/, ['elevenchars', '🔑'.repeat(6)]],
    [/1,024 bytes/, [`${passphrase()}${'é'.repeat(512)}`]],
    [/many people/, ['password1234', 'LeaveMeAlone', 'ｑｗｅｒｔｙ１２３４５６', 'Password123!']],
    [/repeat or a sequence/, ['z'.repeat(40), ' '.repeat(12), 'xk7xk7xk7xk7x', 'sunshinesunshinesunshine']],
    [/repeat or a sequence/, ['cdefghijklmnop', 'zyxwvu345678', '7890123456789']],
    [/name of the user/, ['Alice Liddell', owner.email, 'alice20242024', 'alicepassword', 'Grantwell2025']],
  ];
  for (const [message, passwords] of refused) {
    for (const password of passwords) await t.throwsAsync(checkNewPassword(at, password, owner), { message }, password);
  }
  for (const password of [
    'only lower case words',
    '839204751629',
    'alice went down a hole',
    '春の川で青い魚を三匹見た',
  ]) {
    await t.notThrowsAsync(checkNewPassword(at, password, owner), password);
  }
});

test('a hash made with other parameters is replaced at sign-in, by the right password alone', async (t) => {
  const user = await stack.user();
  const old = await argon2.hash(user.password, { memoryCost: 1024, timeCost: 2, parallelism: 1 });
  const stored = async () => (await stack.stored(user.username)).passwordHash;
  for (const signIn of [() => stack.signIn(user), () => stack.browser(user)]) {
    await stack.db.query('UPDATE grantwell.users SET password_hash = $2 WHERE id = $1', [user.id, old]);
    t.false(await stack.works(user, 'not the password'));
    t.is(await stored(), old);
    await signIn();
    t.true(isCurrentHash(await stored()));
    t.true(await stack.works(user, user.password));
  }
});

test('changing the password on the page keeps that browser signed in, and nothing else', async (t) => {
  const [user, password] = [await stack.user(), passphrase()];
  const [here, there, app] = [await stack.browser(user), await stack.browser(user), await stack.app(user)];
  t.regex(textOf(await here.fill('/account/password', { password: `${user.username}1` })), /little more than the name/);
  t.regex(textOf(await here.fill('/account/password', { password })), /Your password is changed/);
  t.deepEqual([await here.isSignedIn(), await there.isSignedIn(), (await app('/profile')).status], [true, false, 401]);
  t.deepEqual([await stack.works(user, user.password), await stack.works(user, password)], [false, true]);
  t.is((await stack.mailbox.next(user.email)).subject, 'Your password was changed');
});

test('changing the password in an app keeps that app signed in, though its browser is signed out', async (t) => {
  const user = await stack.user();
  const [browser, other] = [await stack.browser(user), await stack.app(user)];
  const { body } = await stack.token(await stack.code(user, { client_id: 'own' }, browser));
  const token = body.access_token;
  t.is((await stack.call('/password', { token, json: { password: passphrase() } })).status, 204);
  t.is((await stack.call('/profile', { token })).status, 200);
  t.is((await stack.refresh(body.refresh_token, { client_id: 'own' })).status, 200);
  t.deepEqual([await browser.isSignedIn(), (await other.refresh()).status], [false, 400]);
});

test('a change that is under way when its user is signed out everywhere is not made', async (t) => {
  const user = await stack.user();
  await stack.change((unit) => revokeUser(unit, user.id));
  const owner = { tenant: await tenant(), actor: CLI, user };
  await t.throwsAsync(changePassword(stack.store, owner, passphrase()), { message: /changed a moment ago/ });
  t.true(await stack.works(user, user.password));
});

test('a new address counts once it is confirmed, takes a matching user name along, and is told to the old', async (t) => {
  const [old, email] = [address(), address()];
  const user = await stack.user({ username: old, email: old });
  const browser = await stack.browser(user);
  await browser.fill('/account/email', { email });
  const page = await browser.open((await stack.mailbox.next(email)).link);
  t.is(await stack.stored(email), undefined);
  t.regex(textOf(await browser.submit(page)), /Your email address is confirmed/);
  t.like(await stack.stored(email), { id: user.id, username: email, email, email_verified: true });
  t.is(await stack.stored(old), undefined);
  t.true((await stack.mailbox.next(old)).text.includes(`changed to ${email}`));
  t.is((await browser.submit(page)).status, 400);
});

test('asking for a taken address looks like asking for a free one, and only its owner hears of it', async (t) => {
  const [browser, holder, email] = [await stack.browser(await stack.user()), await stack.user(), address()];
  const taken = await browser.fill('/account/email', { email: holder.email });
  const free = await browser.fill('/account/email', { email });
  t.is(taken.body.replace(holder.email, email), free.body);
  t.notRegex((await stack.mailbox.next(holder.email)).text, /token=/);
});

test("an address's link works for the user who asked alone, and only while the address is free", async (t) => {
  const [user, other, email] = [await stack.user(), await stack.user(), address()];
  const [app, stranger] = [await stack.app(user), stack.visitor()];
  t.is((await app('/email', { email })).status, 202);
  const mail = await stack.mailbox.next(email);
  t.regex((await stranger.open(mail.link)).url, /\/signin\?/);
  t.is((await (await stack.browser(other)).open(mail.link)).status, 400);
  t.is((await (await stack.app(other))('/email/confirm', { token: tokenIn(mail) })).status, 400);
  await stack.user({ email });
  t.is((await app('/email/confirm', { token: tokenIn(mail) })).status, 409);
});

test("an address's link dies with a later request, and with a change of password", async (t) => {
  const app = await stack.app(await stack.user());
  const ask = async (email = address()) => {
    await app('/email', { email });
    return { token: tokenIn(await stack.mailbox.next(email)) };
  };
  const [mistyped, meant] = [await ask(), await ask()];
  t.is((await app('/email/confirm', mistyped)).status, 400);
  await app('/password', { password: passphrase() });
  t.is((await app('/email/confirm', meant)).status, 400);
  t.is((await app('/email/confirm', await ask())).status, 204);
});

test('an app can have the present address verified, and its link works once', async (t) => {
  const user = await stack.user({ email_verified: false });
  const app = await stack.app(user);
  t.is((await app('/email/verify', {})).status, 202);
  const link = { token: tokenIn(await stack.mailbox.next(user.email)) };
  t.deepEqual([(await app('/email/confirm', link)).status, (await app('/email/confirm', link)).status], [204, 400]);
  t.like((await app('/profile')).body, { username: user.username, email_verified: true });
  t.is((await app('/email/verify', {})).status, 409);
});

test('a user can change their name, and nothing else of their profile', async (t) => {
  const { id, username, email, password } = await stack.user();
  const app = await stack.app({ username, password });
  const profile = { id, username, email, email_verified: true, name: MARKUP, roles: [], has_password: true };
  t.deepEqual((await app('/profile', { name: MARKUP }, 'PATCH')).body, profile);
  for (const json of [{ roles: ['internal'] }, { email: address() }, { claims: {} }, { name: 'two\nlines' }]) {
    t.is((await app('/profile', json, 'PATCH')).status, 400);
  }
  t.deepEqual((await app('/profile')).body, profile);
  t.is((await app('/profile', { name: null }, 'PATCH')).body.name, null);
});

test("settings are each user's own, come back as they were sent, and are bounded", async (t) => {
  const [app, other] = [await stack.app(await stack.user()), await stack.app(await stack.user())];
  const document = { theme: 'dark', constructor: MARKUP, none: null, list: [1.5, { deep: true }] };
  t.deepEqual((await app('/settings', document, 'PUT')).body, document);
  t.deepEqual((await other('/settings')).body, {});
  await Promise.all([{ a: 1 }, { b: 2 }, { c: 3 }, { theme: null }].map((json) => app('/settings', json, 'PATCH')));
  t.is((await app('/settings', { big: 'é'.repeat(8180) }, 'PATCH')).status, 413);
  for (const json of [[], 'text', null, { nul: '\0' }]) t.is((await app('/settings', json, 'PUT')).status, 400);
  const { theme: _gone, ...kept } = document;
  t.deepEqual((await app('/settings')).body, { ...kept, a: 1, b: 2, c: 3 });
});

test('deleting an account ends its tokens, and leaves no row of it but in the audit log and its events', async (t) => {
  const user = await stack.user();
  const [app, browser] = [await stack.app(user), await stack.browser(user)];
  await stack.token(await stack.code(user, { scope: 'openid' }, browser));
  await app('/settings', { theme: 'dark' }, 'PUT');
  await app('/email', { email: address() });
  const tables = await stack.db.query(
    "SELECT table_name AS name FROM information_schema.columns WHERE table_schema = 'grantwell' AND column_name = 'user_id'",
  );
  const each = tables.map(({ name }) => `SELECT '${name}' AS name FROM grantwell.${name} WHERE user_id = $1`);
  const holding = async () => (await stack.db.query(each.join(' UNION '), [user.id])).map(({ name }) => name).sort();
  t.deepEqual(await holding(), [
    'audit_log',
    'browser_sessions',
    'consents',
    'grants',
    'mailed_links',
    'user_settings',
  ]);
  t.is((await app('/delete', {})).status, 204);
  t.deepEqual(await holding(), ['audit_log']);
  t.is(await stack.stored(user.username), undefined);
  t.deepEqual([(await app('/profile')).status, await browser.isSignedIn()], [401, false]);
  t.is((await stack.mailbox.next(user.email)).subject, 'Your account was deleted');
});

test("a page that offered to delete one account does not delete the browser's next", async (t) => {
  const [first, { username, password }] = [await stack.user(), await stack.user()];
  const browser = await stack.browser(first);
  const page = await browser.visit('/account/delete');
  await browser.fill('/signin', { username, password }, 'Sign in');
  t.is((await browser.submit(page)).status, 409);
  t.truthy(await stack.stored(username));
});
