import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { readSecret } from '@grantwell/auth-server/domain/tenants/secrets';
import test from 'ava';
import { createInstallation } from './installation.js';

const site = await createInstallation();
test.after.always(() => site.close());

const upstream = { id: 'corp', issuer: 'https://id.example.com', client_id: 'grantwell' };
const ldap = {
  url: 'ldaps://ldap.example.com',
  bind_dn: 'cn=reader,dc=example',
  user_base: 'dc=example',
  groups: [{ dn: 'cn=clerks,dc=example', roles: ['clerk'] }],
};
const plain = (id) => ({
  id,
  sign_in: ['upstream', 'ldap'],
  default_roles: ['clerk'],
  roles: ['clerk'],
  upstreams: [upstream],
  ldap,
});
const whole = (id, secret = 'hush') => ({
  ...plain(id),
  upstreams: [{ ...upstream, client_secret: `${secret}-1` }],
  ldap: { ...ldap, bind_password: `${secret}-2` },
});
const secretsOf = (id) => Promise.all(['upstream corp', 'ldap'].map((name) => readSecret(site.store, id, name)));

test.serial(
  'secrets are sealed and left out of an export, and applying either file again changes nothing',
  async (t) => {
    t.deepEqual((await site.apply(whole('one'))).warnings, []);
    const stored = async () => [
      await site.rows(),
      await site.db.query("SELECT encode(sealed, 'escape') FROM grantwell.tenant_secrets"),
    ];
    const before = await stored();
    t.notRegex(JSON.stringify(before), /hush/);
    const [exported] = (await exportConfiguration(site.store, 'one')).tenants;
    t.deepEqual(exported, { ...plain('one'), apis: [], clients: [], users: [] });
    for (const entry of [whole('one'), exported]) t.deepEqual((await site.apply(entry)).changes, []);
    t.deepEqual(await stored(), before);
    t.deepEqual(await secretsOf('one'), ['hush-1', 'hush-2']);
  },
);

test('a secret is replaced by a new one, goes with its source, and draws a warning while it is missing', async (t) => {
  await site.apply(whole('two'));
  t.like(await site.apply(whole('two', 'new')), { changes: [{ fields: ['upstreams', 'ldap'] }] });
  t.deepEqual(await secretsOf('two'), ['new-1', 'new-2']);
  await site.apply({ id: 'two', sign_in: ['password'], upstreams: [], ldap: null });
  t.deepEqual(await secretsOf('two'), [undefined, undefined]);
  t.regex((await site.apply(plain('two'))).warnings.join(), /upstream corp .* no client_secret.* no bind_password/);
});

const groupOf = (role) => ({ ldap: { ...ldap, groups: [{ dn: 'cn=a', roles: [role] }] } });
const MISTAKES = [
  ['default_roles', { default_roles: ['nobody'] }],
  ['default_roles[0]', { default_roles: ['grantwell-admin'] }],
  ['second_factor_roles', { second_factor_roles: ['nobody'] }],
  ['ldap.groups[0].roles', groupOf('nobody')],
  ['ldap.groups[0].roles[0]', groupOf('grantwell-admin')],
  ['sign_in', { ldap: null }],
  ['sign_in', { upstreams: [] }],
  ['upstreams[0].issuer', { upstreams: [{ ...upstream, issuer: 'http://id.example.com' }] }],
  ['upstreams[1].id', { upstreams: [upstream, { ...upstream, issuer: 'https://b.example.com' }] }],
  ['upstreams[1].issuer', { upstreams: [upstream, { ...upstream, id: 'b', issuer: 'https://ID.example.com/' }] }],
  ['ldap.url', { ldap: { ...ldap, url: 'ldaps://reader:hush@ldap.example.com' } }],
  ['ldap.ca', { ldap: { ...ldap, ca: '/etc/ssl/ca.pem' } }],
  ['ldap.bind_password', { ldap: { ...ldap, bind_password: '' } }],
  ['ldap.user_filter', { ldap: { ...ldap, user_filter: '(uid=alice)' } }],
  ['ldap.user_filter', { ldap: { ...ldap, user_filter: '(&(uid={name})' } }],
  ['ldap.group_filter', { ldap: { ...ldap, group_filter: '(objectClass=*)' } }],
];

test('each mistake in the ways to sign in is refused at its place', async (t) => {
  for (const [place, changes] of MISTAKES) {
    const entry = { ...plain('faulty'), roles: ['clerk', 'grantwell-admin'], ...changes };
    const { fields } = await t.throwsAsync(site.apply(entry), undefined, place);
    t.deepEqual(
      fields.map(({ field }) => field),
      [`tenants[0].${place}`],
    );
  }
});

test("an entry with a password does not give its roles to a directory's user of that name", async (t) => {
  await site.apply({ ...whole('three'), users: [{ id: 'theirs', username: 'ops' }] });
  await site.db.query(`INSERT INTO grantwell.directory_links VALUES ('three', 'entry', 'theirs', '{}')`);
  const entry = { username: 'ops', roles: ['clerk'] };
  await t.throwsAsync(site.apply({ id: 'three', users: [{ ...entry, password: crypto.randomUUID() }] }), {
    message: /users\[0].password: the directory holds/,
  });
  t.like(await site.apply({ id: 'three', users: [entry] }), { changes: [{ fields: ['roles'] }] });
});
