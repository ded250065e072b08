import { revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import test from 'ava';
import { from } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { address, MARKUP, passphrase, startAccounts, statementsDuring, tokenIn, withAccounts } from './accounts.js';

let stack;
test.before(async () => {
  stack = await startAccounts({ default_roles: ['order-manager'] });
});
test.after.always(() => stack?.close());

const addSite = async (entry) => withAccounts(await stack.addTenant(entry), stack);

async function signUp(values, site = stack) {
  const browser = site.visitor();
  const page = await browser.submit(await browser.open(`${site.issuer}/signup`), values);
  return { browser, page, mail: page.status === 200 && (await stack.mailbox.next(values.email)) };
}

async function mailedToken(path, json) {
  await stack.call(path, { json });
  return tokenIn(await stack.mailbox.next(json.email));
}

const resetToken = ({ email }) => mailedToken('/password-reset', { email });
const reset = (token, password = passphrase()) => stack.call('/password-reset/confirm', { json: { token, password } });
const confirm = (token, password) => stack.call('/sign-up/confirm', { json: { token, password } });

test.serial('signing up and resetting take the same steps and give the same answer, account or none', async (t) => {
  const site = await addSite();
  const known = [await site.user(), await site.user({ disabled: true })].map(({ email }) => email);
  await site.call('/password-reset', { json: { email: address() } });
  for (const [path, more] of [['/sign-up', { password: passphrase() }], ['/password-reset']]) {
    const seen = [];
    for (const email of [...known, address()]) {
      let answer;
      const steps = await statementsDuring(site.id, async () => {
        answer = await site.call(path, { json: { email, ...more } });
      });
      seen.push({ status: answer.status, body: answer.body, steps });
    }
    t.is(seen[0].status, 202);
    t.true(seen[0].steps.some((step) => step.includes('grantwell.jobs')));
    t.deepEqual(seen, [seen[0], seen[0], seen[0]]);
  }
});

test.serial('a reset link lasts an hour, and a sign-up link a day', async (t) => {
  const password = passphrase();
  const resets = [await resetToken(await stack.user()), await resetToken(await stack.user())];
  const signUps = await Promise.all([0, 1].map(() => mailedToken('/sign-up', { email: address(), password })));
  await stack.passTime(3500);
  t.is((await reset(resets[0])).status, 204);
  await stack.passTime(101);
  t.is((await reset(resets[1])).status, 400);
  await stack.passTime(22 * 3600);
  t.is((await confirm(signUps[0], password)).status, 201);
  await stack.passTime(3600);
  t.is((await confirm(signUps[1], password)).status, 400);
});

test('an account is made only when its link is confirmed, with the default roles and no chosen one', async (t) => {
  const [email, password] = [address(), passphrase()];
  const { browser, mail } = await signUp({ email, password, name: MARKUP, roles: 'internal' });
  t.notRegex(mail.text + mail.html, /Neil/);
  const page = await browser.open(mail.link);
  t.is(await stack.stored(email), undefined);
  const account = await browser.submit(page);
  t.true(textOf(account).includes(MARKUP));
  t.like(await stack.stored(email), { username: email, email_verified: true, name: MARKUP });
  t.deepEqual((await stack.stored(email)).roles, ['order-manager']);
  t.true(await stack.works({ username: email }, password));
  t.regex(textOf(await browser.submit(page)), /This link does not work/);
  const chosen = await stack.call('/sign-up', { json: { email: address(), password, roles: ['internal'] } });
  t.like(chosen.body, { status: 400, errors: [{ field: 'roles' }] });
});

test('a taken address sees the same page, and is mailed that it has an account', async (t) => {
  const user = await stack.user();
  const [email, password] = [address(), passphrase()];
  const [taken, free] = await Promise.all([signUp({ email: user.email, password }), signUp({ email, password })]);
  t.is(taken.page.body.replace(user.email, email), free.page.body);
  t.regex(taken.mail.subject, /already have an account/);
  t.notRegex(taken.mail.text, /token=/);
});

test("clicking the link of a stranger's sign-up makes no account, and the owner can still make their own", async (t) => {
  const [email, theirs, mine] = [address(), passphrase(), passphrase()];
  const stranger = await signUp({ email, password: theirs });
  const owner = await signUp({ email, password: mine });
  const page = await owner.browser.open(stranger.mail.link);
  t.is((await owner.browser.submit(page)).status, 400);
  t.is((await owner.browser.submit(page, { password: mine })).status, 403);
  t.is((await confirm(tokenIn(stranger.mail))).status, 400);
  t.is(await stack.stored(email), undefined);

  const phone = stack.visitor();
  t.regex(textOf(await phone.submit(await phone.open(owner.mail.link), { password: mine })), /Your account/);
  t.like((await confirm(tokenIn(stranger.mail), theirs)).body, {
    detail: 'This address has an account by now. Sign in to it instead.',
  });
  t.false(await stack.works({ username: email }, theirs));
});

test("guessing a pending sign-up's password is throttled, and so is asking for mail", async (t) => {
  const token = await mailedToken('/sign-up', { email: address(), password: passphrase() });
  const lastOf = async (times, path, json) => {
    const headers = from();
    for (let sent = 1; sent < times; sent++) await stack.call(path, { json, headers });
    return (await stack.call(path, { json, headers })).status;
  };
  t.is(await lastOf(11, '/sign-up/confirm', { token, password: 'wrong' }), 429);
  t.is(await lastOf(6, '/sign-up', { email: address(), password: passphrase() }), 429);
  t.is(await lastOf(6, '/password-reset', { email: address() }), 429);
});

test('a link that is used several times at once works once', async (t) => {
  const password = passphrase();
  const signUp = await mailedToken('/sign-up', { email: address(), password });
  const token = await resetToken(await stack.user());
  for (const use of [() => confirm(signUp, password), () => reset(token)]) {
    const answers = await Promise.all([use(), use(), use(), use()]);
    t.is(answers.filter(({ status }) => status < 300).length, 1);
    t.true(answers.every(({ status }) => status < 500));
  }
});

test('a sign-up from an app that is confirmed in another browser still leads back to the app', async (t) => {
  const [email, password] = [address(), passphrase()];
  const [laptop, phone] = [stack.visitor(), stack.visitor()];
  const form = await laptop.follow(await laptop.open(stack.authorization({ scope: 'openid' }).url), 'Sign up');
  await laptop.submit(form, { email, password });
  const ended = await phone.submit(await phone.open((await stack.mailbox.next(email)).link), { password });
  const back = await phone.submit(await phone.follow(ended, 'Continue to spa'), {}, 'Allow');
  t.truthy(back.location.searchParams.get('code'));
});

test('with passcodes alone, signing up takes no password and there is no reset', async (t) => {
  const site = await addSite();
  const earlier = await signUp({ email: address(), password: passphrase() }, site);
  await site.apply({ sign_in: ['passcode'] });
  t.is((await earlier.browser.open(earlier.mail.link)).status, 400);
  const email = address();
  const phone = site.visitor();
  t.notRegex((await phone.open(`${site.issuer}/signup`)).body, /type="password"/);
  t.is((await site.call('/sign-up', { json: { email, password: passphrase() } })).status, 400);
  const { mail } = await signUp({ email }, site);
  t.regex(textOf(await phone.submit(await phone.open(mail.link))), /Your account/);
  t.is((await site.stored(email)).passwordHash, null);
  t.is((await site.call('/password-reset', { json: { email } })).status, 403);
});

test('turning sign-up off also stops the links that are out, which work at no other tenant', async (t) => {
  const site = await addSite();
  const [email, password] = [address(), passphrase()];
  const { browser, mail } = await signUp({ email, password }, site);
  t.is((await confirm(tokenIn(mail), password)).status, 400);
  await site.apply({ sign_up: false });
  t.is((await browser.open(mail.link)).status, 403);
  t.is((await browser.open(`${site.issuer}/signup`)).status, 403);
  t.is((await site.call('/sign-up', { json: { email, password } })).status, 403);
});

test('a faulty sign-up is told why, and keeps what was typed but the password', async (t) => {
  const [email, password] = [address(), passphrase()];
  for (const [values, why] of [
    [{ email: 'nobody' }, /The email must be an email address\. Name/],
    [{ email: `${email}\r\nBcc: ${address()}` }, /must be an email address/],
    [{ email: `${'a'.repeat(200)}@example.com` }, /limited to 200 characters/],
    [{ name: 'two\nlines' }, /The name must not contain control characters/],
    [{ password: 'password1234' }, /The password is one that many people use/],
    [{ password: `${email}!` }, /little more than the name/],
  ]) {
    const { page } = await signUp({ email, password, name: MARKUP, ...values });
    t.is(page.status, 400);
    t.regex(textOf(page), why);
    t.is(page.body.includes(`value="${email}"`), !values.email);
    t.false(page.body.includes(password) || page.body.includes('<b>'));
  }
  t.like((await stack.call('/sign-up', { json: { email } })).body, { errors: [{ field: 'password' }] });
});

test('a reset ends every sign-in, starts none, verifies the address and tells the user', async (t) => {
  const user = await stack.user({ username: MARKUP, email_verified: false });
  const [app, old, browser, password] = [
    await stack.app(user),
    await stack.browser(user),
    stack.visitor(),
    passphrase(),
  ];
  await browser.submit(await browser.open('/forgot-password'), { email: MARKUP.toUpperCase() });
  const mail = await stack.mailbox.next(user.email);
  t.true(mail.text.includes(MARKUP) && !mail.html.includes('<b>'));
  const page = await browser.open(mail.link);
  t.true(await stack.works(user, user.password));
  t.regex(textOf(await browser.submit(page, { password: 'short' })), /must have 12 characters/);
  t.regex(textOf(await browser.submit(page, { password })), /Your password is changed/);
  t.deepEqual([await stack.works(user, user.password), await stack.works(user, password)], [false, true]);
  t.deepEqual([(await app('/profile')).status, (await app.refresh()).status], [401, 400]);
  t.false(await old.isSignedIn());
  t.regex((await browser.open('/account')).url, /\/signin\?/);
  t.true((await stack.stored(user.email)).email_verified);
  t.is((await stack.mailbox.next(user.email)).subject, 'Your password was changed');
  t.is((await browser.open(mail.link)).status, 400);
  t.false(stack.logs.some((line) => line.includes(tokenIn(mail))));
});

test('a reset leaves a required second factor due', async (t) => {
  const site = await addSite({ second_factor: 'required' });
  const [user, password] = [await site.user(), passphrase()];
  await site.call('/password-reset', { json: { email: user.email } });
  const { link } = await stack.mailbox.next(user.email);
  const browser = site.visitor();
  await browser.submit(await browser.open(link), { password });
  t.deepEqual(await stack.db.query('SELECT FROM grantwell.browser_sessions WHERE user_id = $1', [user.id]), []);
  t.is((await site.signIn({ ...user, password })).body.error, 'mfa_required');
});

for (const [cause, act] of Object.entries({
  'the password changes': (unit, { id }) => setPassword(unit, id, passphrase()),
  'the user is disabled': (unit, { id }) => updateUser(unit, id, { disabled: true }),
  'the user is signed out everywhere': (unit, { id }) => revokeUser(unit, id),
  async 'the address changes, even if it changes back'(unit, { id, email }) {
    await updateUser(unit, id, { email: address() });
    await updateUser(unit, id, { email });
  },
})) {
  test(`a reset link dies when ${cause}`, async (t) => {
    const user = await stack.user();
    const token = await resetToken(user);
    await stack.change((unit) => act(unit, user));
    t.like((await reset(token)).body, { status: 400, detail: 'This link has expired, or was used already.' });
  });
}

test("asking for a reset again does not end the owner's link, and a link serves one purpose", async (t) => {
  const user = await stack.user();
  const [first, second] = [await resetToken(user), await resetToken(user)];
  t.is((await (await stack.app(user))('/email/confirm', { token: first })).status, 400);
  t.deepEqual([(await reset(first)).status, (await reset(second)).status], [204, 400]);
});

test("a directory's user gets no password or address of their own, but another user with none may", async (t) => {
  const [user, invited] = [await stack.user(), await stack.user({ password: undefined })];
  const [app, token] = [await stack.app(user), await resetToken(user)];
  await stack.db.query(
    `INSERT INTO grantwell.directory_links (tenant_id, entry_id, user_id, roles) VALUES ('default', 'entry', $1, '{}')`,
    [user.id],
  );
  t.is((await reset(token)).status, 400);
  await stack.call('/password-reset', { json: { email: user.email } });
  const mail = await stack.mailbox.next(user.email);
  t.regex(mail.text, /directory/);
  t.is(mail.link, undefined);
  t.is((await app('/password', { password: passphrase() })).status, 403);
  t.is((await app('/email', { email: address() })).status, 403);
  t.is((await reset(await resetToken(invited))).status, 204);
});
