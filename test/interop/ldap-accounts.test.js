import { hashPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import { findUser } from '@grantwell/auth-server/domain/users/find';
import ava from 'ava';
import { decodeJwt } from 'jose';
import { axeViolations, launchBrowser } from '../harness/browser.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { createRules, startEndpoint } from '../hooks/carriers.js';
import { startSlapd } from './slapd.js';

const test = ava.serial;
const slapd = await startSlapd();
const managers = await slapd.group('managers');
const groups = [
  { dn: managers.toUpperCase().replaceAll(',', ', '), roles: ['order-manager'] },
  { dn: 'cn=gone,dc=example,dc=com', roles: ['inventory-manager'] },
];
const tenant = { sign_in: ['password', 'ldap'], default_roles: ['internal'], ldap: { ...slapd.entry, groups } };
const site = await startStack({ api: false, tenant });
ava.after.always(() => Promise.all([site.close(), slapd.stop()]));

async function claimsOf(person, at = site) {
  const { body } = await at.signIn(person);
  if (body.error) throw new Error(body.error_description);
  return decodeJwt(body.access_token);
}
const accountOf = async (person) => findUser(site.db, 'default', (await claimsOf(person)).sub);
const isRefused = async (person, at = site) => (await at.signIn(person)).body.error === 'invalid_grant';

test("in Chromium, a directory's user signs in on the password form", async (t) => {
  const person = await slapd.person({ username: '<i>"o\'dd"</i>' });
  const browser = await launchBrowser();
  t.teardown(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${site.issuer}/signin`);
  await page.locator('[name=username]').fill(person.username);
  await page.locator('[name=password]').fill(person.password);
  await page.getByRole('button', { name: 'Sign in' }).click();
  await page.getByText(`Signed in as ${person.username}`).waitFor();
  t.deepEqual(await axeViolations(page), []);
});

test('the first sign-in makes one account, with no password of its own, by whichever name', async (t) => {
  const person = await slapd.person({ password: 'pässwörd ﬁ' });
  const names = [person.username, ` ${person.username.toUpperCase()} `, person.email];
  const tokens = await Promise.all(names.map((username) => claimsOf({ ...person, username })));
  t.is(new Set(tokens.map(({ sub }) => sub)).size, 1);
  t.deepEqual([tokens[0].amr, tokens[0].roles], [['pwd'], ['internal']]);
  t.like(await accountOf(person), {
    username: person.username,
    email: person.email,
    name: person.cn,
    passwordHash: null,
  });
  t.true(await isRefused({ ...person, password: 'wrong' }));
  t.notRegex(site.logs.join(), new RegExp(`${person.password}|${slapd.entry.bind_password}`));
});

test('groups give roles at each sign-in, and a lost one revokes the tokens that carry its role and no other role', async (t) => {
  const person = await slapd.person();
  const { id } = await accountOf(person);
  await site.change((unit) => updateUser(unit, id, { roles: ['inventory-manager'] }));
  await slapd.change(managers, 'add', 'member', person.dn);
  const { access_token, refresh_token } = (await site.signIn(person, { scope: 'openid' })).body;
  t.deepEqual(decodeJwt(access_token).roles, ['inventory-manager', 'order-manager']);
  const active = async () => (await site.post('/introspect', { client_id: 'mobile', token: access_token })).body.active;
  t.true(await active());
  await slapd.change(managers, 'delete', 'member', person.dn);
  t.deepEqual((await claimsOf(person)).roles, ['inventory-manager']);
  t.false(await active());
  t.deepEqual(decodeJwt((await site.refresh(refresh_token)).body.access_token).roles, ['inventory-manager']);
});

test('an entry that is renamed keeps its account, and whoever gets the name of a removed one does not', async (t) => {
  const person = await slapd.person();
  const { id } = await accountOf(person);
  const renamed = { ...person, username: random('new-'), dn: person.dn.replace('cn=', 'cn=moved') };
  await slapd.root.modifyDN(person.dn, renamed.dn);
  await slapd.change(renamed.dn, 'replace', 'uid', renamed.username);
  t.like(await accountOf(renamed), { id, username: renamed.username });
  const { refresh_token } = (await site.signIn(renamed)).body;
  await slapd.root.del(renamed.dn);
  t.true(await isRefused(renamed));
  t.true(await isRefused(await slapd.person({ username: renamed.username })));
  t.is((await site.refresh(refresh_token)).status, 200, 'grants last until the account is disabled');
});

test("an entry with a local account's name or address never signs in as that account", async (t) => {
  const local = await site.user();
  const namesake = await slapd.person({ username: local.username });
  t.true(await isRefused(namesake));
  t.true(await isRefused({ ...namesake, username: namesake.email }));
  const neighbour = await slapd.person({ mail: local.email });
  await slapd.change(managers, 'add', 'member', neighbour.dn);
  t.like(await accountOf(neighbour), { email: null, roles: ['internal', 'order-manager'] });
  t.is((await claimsOf(local)).sub, local.id);
});

test('an empty password is refused, though the directory would take it', async (t) => {
  const person = await slapd.person();
  for (const password of ['', '\0']) {
    const browser = site.visitor();
    t.is((await browser.authorize('/signin', { ...person, password })).status, 400);
    t.is((await site.signIn({ ...person, password })).status, 400);
  }
});

test('a name is never read as a filter', async (t) => {
  const person = await slapd.person();
  const { username } = person;
  const escaped = `\\64${username.slice(1)}`;
  for (const name of [`${username.slice(0, -1)}*`, `x)(uid=${username}`, escaped, '(', "$'", ' ', 'x'.repeat(9000)]) {
    t.true(await isRefused({ ...person, username: name }), name.slice(0, 40));
  }
  const odd = await slapd.person({ username: 'a*(é)\\ $& {dn}' });
  t.is((await accountOf(odd)).username, odd.username);
});

test('a name that two entries share signs neither in', async (t) => {
  const first = await slapd.person();
  await slapd.person({ username: first.username, password: first.password });
  t.true(await isRefused(first));
});

test("a directory's user has no local password, and can be disabled here", async (t) => {
  const person = await slapd.person();
  const { id } = await accountOf(person);
  const password = random('local-');
  // As the command of 0.1.0 could.
  const sql = 'UPDATE grantwell.users SET password_hash = $3 WHERE tenant_id = $1 AND id = $2';
  const hash = await hashPassword(password);
  await site.change(({ tx }) => tx.query(sql, [site.id, id, hash]));
  t.true(await isRefused({ ...person, password }));
  t.false(await isRefused(person));
  await site.change((unit) => updateUser(unit, id, { disabled: true }));
  t.true(await isRefused(person));
});

test('each of the two kinds of password is switched by itself, and a binary id is read whole', async (t) => {
  const other = await site.addTenant({ sign_in: ['ldap'], ldap: { ...slapd.entry, id_attribute: 'jpegPhoto' } });
  const [local, first, second, idless] = await Promise.all([
    other.user(),
    slapd.person(),
    slapd.person(),
    slapd.person(),
  ]);
  await slapd.change(first.dn, 'add', 'jpegPhoto', Buffer.from([0xff, 0, 1]));
  await slapd.change(second.dn, 'add', 'jpegPhoto', Buffer.from([0xfe, 0, 1]));
  t.not((await claimsOf(first, other)).sub, (await claimsOf(second, other)).sub);
  t.true(await isRefused(idless, other));
  t.true(await isRefused(local, other));
  await other.apply({ sign_in: ['password'] });
  t.deepEqual([await isRefused(first, other), await isRefused(local, other)], [true, false]);
});

test('groups that together give too many roles for a token are audited, and the client is told', async (t) => {
  const roles = Array.from({ length: 200 }, (_, n) => `role-${n}-`.padEnd(60, 'x'));
  const person = await slapd.person();
  const halves = [];
  for (const half of [roles.slice(0, 100), roles.slice(100)]) {
    const dn = await slapd.group(random());
    await slapd.change(dn, 'add', 'member', person.dn);
    halves.push({ dn, roles: half });
  }
  const acme = await site.addTenant({ roles, sign_in: ['ldap'], ldap: { ...slapd.entry, groups: halves } });
  t.is((await acme.signIn(person)).body.error, 'token_too_large');
  const sql = `SELECT detail FROM grantwell.audit_log WHERE tenant_id = $1 AND action = 'user.roles_too_large'`;
  t.regex((await site.db.query(sql, [acme.id]))[0].detail.cause, /a token has room for/);
});

test("a directory's user passes the sign_up hook once and the sign_in hook always, and never the password hook", async (t) => {
  const rules = createRules();
  const endpoint = await startEndpoint(rules.answer);
  t.teardown(endpoint.close);
  const hooked = await site.addTenant({ ...tenant, hooks: endpoint.settings() });
  const mail = `${random()}@example.com`;
  const person = await slapd.person({ mail });
  const rule = rules.about([mail, person.username], { sign_up: () => ({ deny: 'Not yet' }) });
  t.is((await hooked.signIn(person)).body.error_description, 'Not yet');
  rule.sign_up = () => ({ roles: ['order-manager'], claims: { plan: 'trial' } });
  t.like(await claimsOf(person, hooked), { roles: ['internal', 'order-manager'], plan: 'trial' });
  rule.sign_in = () => ({ deny: 'Unpaid' });
  t.is((await hooked.signIn(person)).body.error_description, 'Unpaid');
  t.true(await isRefused({ ...person, password: 'not it' }, hooked));
  t.deepEqual([rule.asked('sign_up').map(({ method }) => method), rule.asked('password')], [['ldap', 'ldap'], []]);

  const outsider = { username: random('name-'), password: 'theirs' };
  rules.about(outsider.username, { password: () => ({ user: { id: 'old-1' } }) });
  t.deepEqual([(await claimsOf(outsider, hooked)).sub, (await claimsOf(outsider, hooked)).sub], ['old-1', 'old-1']);
});
