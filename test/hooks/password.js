import { deleteUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { decodeJwt } from 'jose';
import { address, passphrase } from '../accounts/accounts.js';
import { accountToken, askForPasscode, factorApi, pageSignIn, times, totp } from '../codes/codes.js';
import { from, random } from '../harness/site.js';
import { textOf } from '../harness/visitor.js';
import { oldSignIn } from '../leaving-aspnet/old-app.js';
import { beginCeremony } from '../passkeys/device.js';
import { granted, INVALID_GRANT, outcome } from '../tokens/verdicts.js';
import { writeSource } from './carriers.js';
import { deny, fail, shown, WORDS } from './every-way.js';

export function passwordHook(test, site) {
  /** Someone in the team's own store. A test may change their `row`, and what else the hook answers. */
  function outsider(fields, more) {
    const row = { id: random('old-'), username: random('name-'), email: address(), ...fields };
    const person = { row, more, username: row.username, password: 'short' };
    const check = ({ password }) => (password === person.password ? { user: row, ...person.more } : undefined);
    return Object.assign(person, { check, rule: site.about([row.username, row.email], { password: check }) });
  }
  const claimsOf = async (person, form) => decodeJwt((await granted(site.signIn(person, form))).access_token);
  const failuresOf = async (id) =>
    (await site.all('/audit', { user_id: id, action: 'sign_in.failed' })).map(({ detail }) => detail.cause);

  test("the store's id becomes sub, and the store is asked at every sign-in, by name or by address", async (t) => {
    const person = outsider({ id: 40_417, roles: ['internal'], claims: { plan: 'gold' }, attributes: { crm: 7 } });
    t.like(await claimsOf(person), { sub: '40417', roles: ['member', 'internal'], plan: 'gold', amr: ['pwd'] });
    t.deepEqual(person.rule.events[0], {
      hook: 'password',
      tenant: 'default',
      username: person.username,
      password: 'short',
    });
    t.like(await site.stored(person.username), { passwordHash: null, email_verified: false, attributes: { crm: 7 } });
    person.password = 'changed there';
    t.is(outcome(await site.signIn({ ...person, password: 'short' })), INVALID_GRANT);
    t.is((await claimsOf({ ...person, username: ` ${person.row.email} ` })).sub, '40417');
    t.is((await oldSignIn(site, person)).status, 200);
    t.true((await pageSignIn(site, site.visitor(), person)).url.endsWith('/account'));
  });

  test("each sign-in brings the store's changes, and takes away only roles that the store gave", async (t) => {
    const person = outsider({ roles: ['internal'], name: 'Before' });
    const [sub, first] = [person.row.id, await granted(site.signIn(person))];
    await site.change((unit) => updateUser(unit, sub, { roles: ['member', 'internal', 'order-manager'] }));
    Object.assign(person.row, {
      roles: ['inventory-manager'],
      name: null,
      username: random('renamed-'),
      email_verified: null,
    });
    t.deepEqual((await claimsOf(person)).roles, ['member', 'order-manager', 'inventory-manager']);
    t.like(await site.stored(person.row.username), { id: sub, name: null });
    t.false((await granted(site.post('/introspect', { client_id: 'mobile', token: first.access_token }))).active);
  });

  test('with migrate, the password is kept here whatever the policy, and the store is never asked again', async (t) => {
    const person = outsider({}, { migrate: true });
    const clicks = await times(3, () => site.signIn(person));
    t.deepEqual(clicks.map(outcome), ['ok', 'ok', 'ok']);
    person.rule.password = fail;
    t.is((await claimsOf(person)).sub, person.row.id);
    t.is(outcome(await site.signIn({ ...person, password: 'wrong' })), INVALID_GRANT);
    t.like((await site.call('GET', `/users/${person.row.id}`)).body, { has_password: true, in_password_hook: false });
    t.is((await site.call('PUT', `/users/${person.row.id}/password`, { password: passphrase() })).status, 204);
  });

  test('a user whom the store has kept so far moves in when the hook begins to say migrate', async (t) => {
    const person = outsider();
    const { refresh_token } = await granted(site.signIn(person));
    person.more = { migrate: true };
    await granted(site.signIn(person));
    person.rule.password = fail;
    t.is(outcome(await site.signIn(person)), 'ok');
    t.is(outcome(await site.refresh(refresh_token)), 'ok');
  });

  test('the old password opens nothing under another name once the user has moved in', async (t) => {
    const [person, alias] = [outsider({}, { migrate: true }), random('alias-')];
    site.about(alias, { password: person.check });
    await granted(site.signIn(person));
    await site.call('PUT', `/users/${person.row.id}/password`, { password: passphrase() });
    t.is(outcome(await site.signIn({ ...person, username: alias })), INVALID_GRANT);
  });

  test('the hook never sees the password of an account that it did not make, even one with no password', async (t) => {
    for (const user of [await site.user(), await site.user({ password: undefined })]) {
      const rule = site.about([user.username, user.email], { password: () => ({ user: { id: user.id } }) });
      for (const username of [user.username.toUpperCase(), user.email]) {
        t.is(outcome(await site.signIn({ username, password: 'a guess' })), INVALID_GRANT);
      }
      t.deepEqual(rule.asked('password'), []);
    }
  });

  test("an id, a name or an address that is someone else's is refused, and their account stays as it was", async (t) => {
    const [owner, known] = [await site.user(), outsider()];
    await granted(site.signIn(known));
    const before = await site.stored(owner.username);
    const grabs = [
      { id: owner.id },
      { id: 'billing' },
      { username: owner.username.toUpperCase() },
      { email: owner.email },
      { username: owner.email },
    ];
    for (const migrate of [false, true]) {
      for (const grab of grabs) {
        const person = outsider({}, { migrate });
        Object.assign(person.row, grab);
        t.is(outcome(await site.signIn(person)), INVALID_GRANT, JSON.stringify(grab));
        t.is(await site.stored(person.username), undefined);
      }
    }
    known.row.email = owner.email;
    t.is(outcome(await site.signIn(known)), INVALID_GRANT);
    t.deepEqual(await failuresOf(known.row.id), ['account_not_available']);
    t.deepEqual(await site.stored(owner.username), before);
    t.true(site.logs.some((line) => line.includes('named an account that it cannot have') && line.includes(owner.id)));
  });

  test('the hook does not give grantwell-admin, and a role that the tenant lacks is its fault', async (t) => {
    const person = outsider({ roles: ['grantwell-admin', ' grantwell-admin ', 'internal'] });
    t.deepEqual((await claimsOf(person)).roles, ['member', 'internal']);
    const role = random('role-');
    person.row.roles = [role];
    t.is((await site.signIn(person)).status, 503);
    t.true(site.logs.some((line) => line.includes('The password hook failed') && line.includes(role)));
  });

  test('text that Postgres cannot keep is the fault of the hook that gave it', async (t) => {
    for (const note of ['a\0b', 'half \ud83d']) t.is((await site.signIn(outsider({ claims: { note } }))).status, 503);
  });

  test('the store is asked once, though the user changes before the token is made', async (t) => {
    const person = outsider({ attributes: { from: 'the store' } });
    person.rule.token = async ({ user }) =>
      void (await site.call('PATCH', `/users/${user.id}`, { claims: { seen: true } }));
    t.true((await claimsOf(person)).seen);
    t.is(person.rule.asked('password').length, 1);
    person.rule.token = async ({ user }) => void (await site.call('PATCH', `/users/${user.id}`, { disabled: true }));
    t.is(outcome(await site.signIn(person)), INVALID_GRANT);
  });

  test('an outage is 503 on the form and in the grant, and is never counted as a wrong guess', async (t) => {
    const [person, headers] = [outsider(), from()];
    person.rule.password = fail;
    const replies = await times(25, () => site.signIn(person, {}, { headers }));
    t.deepEqual([...new Set(replies.map(outcome))], ['503 temporarily_unavailable']);
    const page = await pageSignIn(site, site.visitor(), person);
    t.is(page.status, 503);
    t.notRegex(textOf(page), /wrong|billing database/);
    person.rule.password = person.check;
    t.is(outcome(await site.signIn(person, {}, { headers })), 'ok');
  });

  for (const [what, answer, refusal] of [
    ['wrong passwords', () => undefined, INVALID_GRANT],
    ['denials', deny, '400 access_denied'],
  ]) {
    test(`after ten ${what}, an address waits and the store is left in peace`, async (t) => {
      const [person, headers] = [outsider(), from()];
      person.rule.password = answer;
      for (let tries = 0; tries < 10; tries++) t.is(outcome(await site.signIn(person, {}, { headers })), refusal);
      person.rule.password = person.check;
      t.is((await site.signIn(person, {}, { headers })).status, 429);
      t.is(person.rule.asked('password').length, 10);
    });
  }

  test("the password form shows the hook's denial as text", async (t) => {
    const person = outsider();
    person.rule.password = deny;
    const page = await pageSignIn(site, site.visitor(), person);
    t.deepEqual([page.status, shown(page).includes(WORDS), page.body.includes('<b>')], [403, true, false]);
  });

  test('an empty password, or one with a NUL, never reaches the store', async (t) => {
    const person = outsider();
    person.rule.password = () => ({ user: person.row });
    for (const password of ['', 'a\0b'])
      t.is((await pageSignIn(site, site.visitor(), { ...person, password })).status, 400);
    t.deepEqual(person.rule.events, []);
  });

  test("the store's users are asked for their second factor", async (t) => {
    const person = outsider();
    const token = await accountToken(site, person);
    const { secret, setup_token } = (await factorApi(site, token, '/setup', { current_password: 'short' })).body;
    await factorApi(site, token, '/confirm', { setup_token, otp: totp(secret, -1) });
    t.is(outcome(await site.signIn(person)), '400 mfa_required');
    t.true((await claimsOf(person, { otp: totp(secret) })).amr.includes('mfa'));
  });

  test("the store can shut a user out, but cannot undo an administrator's doing so", async (t) => {
    const person = outsider({ disabled: true });
    t.is(outcome(await site.signIn(person)), INVALID_GRANT);
    person.row.disabled = false;
    await granted(site.signIn(person));
    await site.change((unit) => updateUser(unit, person.row.id, { disabled: true }));
    person.more = { migrate: true };
    t.is(outcome(await site.signIn(person)), INVALID_GRANT);
    t.like(await site.stored(person.username), { disabled: true, passwordHash: null });
  });

  test('a password that lives in the store cannot be changed, reset or gone round here, and the pages say so', async (t) => {
    const [person, browser] = [outsider({ email_verified: true }), site.visitor()];
    const { id, email } = person.row;
    const account = await pageSignIn(site, browser, person);
    t.regex(textOf(account), /holds your password\. It cannot be changed here/);
    t.notRegex(textOf(account), /Change password|Set a password|Add a passkey/);
    for (const path of ['/account/password', '/account/email']) {
      t.is((await browser.open(site.issuer + path)).status, 403, path);
    }
    t.is((await beginCeremony(browser, `${site.issuer}/account/passkeys/new`, { name: 'Laptop' })).reply.status, 403);
    const change = { token: await accountToken(site, person), json: { password: passphrase() } };
    t.is((await site.account('/password', change)).status, 403);
    t.is((await site.call('PUT', `/users/${id}/password`, change.json)).status, 409);
    t.is((await site.call('POST', `/users/${id}/passcode`, {})).status, 409);
    await askForPasscode(site, email);
    const forgot = await browser.open(`${site.issuer}/forgot-password`);
    t.regex(textOf(forgot), /cannot be reset here/);
    await browser.submit(forgot, { email });
    const mail = await site.mailbox.next(email);
    t.regex(mail.text, /cannot be reset here/);
    t.notRegex(mail.text, /token=/);
  });

  test('an administrator detaches a user from the store, and then sets their password', async (t) => {
    const [person, password] = [outsider(), passphrase()];
    await granted(site.signIn(person));
    const path = `/users/${person.row.id}`;
    t.true((await site.call('GET', path)).body.in_password_hook);
    t.is((await site.call('DELETE', `${path}/password-hook`)).status, 204);
    t.is((await site.call('DELETE', `${path}/password-hook`)).status, 409);
    t.is(outcome(await site.signIn(person)), INVALID_GRANT);
    await site.call('PUT', `${path}/password`, { password });
    t.is(outcome(await site.signIn({ ...person, password })), 'ok');
  });

  test("an import of the store's table moves in those whom the hook holds, and signs nobody out", async (t) => {
    const [held, moved] = [outsider(), outsider({}, { migrate: true })];
    const { refresh_token } = await granted(site.signIn(held));
    await granted(site.signIn(moved));
    const rows = [held, moved].map(({ row }) => `${row.id},${row.username},${row.email},from the table`);
    const file = writeSource(['id,username,email,clear_password', ...rows].join('\n'), 'users.csv');
    t.regex((await site.cli(['users', 'import', file])).stdout, /password hook is no longer asked about them \(1\)/);
    held.rule.password = fail;
    t.is(outcome(await site.signIn({ ...held, password: 'from the table' })), 'ok');
    t.deepEqual([outcome(await site.refresh(refresh_token)), outcome(await site.signIn(moved))], ['ok', 'ok']);
  });

  test('a user who was deleted here comes back from the store with none of their old grants', async (t) => {
    const person = outsider();
    const { refresh_token } = await granted(site.signIn(person));
    await site.change((unit) => deleteUser(unit, person.row.id));
    t.is((await claimsOf(person)).sub, person.row.id);
    t.is(outcome(await site.refresh(refresh_token)), INVALID_GRANT);
  });
}
