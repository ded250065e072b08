// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the file format has its own ${NAME}
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { configuration } from '@grantwell/auth-server/configuration/schema';
import { findClient } from '@grantwell/auth-server/domain/clients/find';
import { isClientSecret } from '@grantwell/auth-server/domain/clients/secrets';
import { verifyPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import { readConfiguration } from '@grantwell/cli/configuration-file/read';
import ava from 'ava';
import { scratchFolder } from '../harness/processes.js';
import { createInstallation } from './installation.js';

const test = ava.serial;
const site = await createInstallation();
ava.after.always(() => site.close());

const PASSWORD = 'the first password';
const SECRET = 'a-secret-of-twenty-characters';
const API = { id: 'https://api.example.com', scopes: ['read', 'write'] };

const sample = (id) => ({
  id,
  name: 'Costs ${5}',
  apis: [{ ...API, access_token_lifetime: 60 }, { id: 'https://a.example.com' }],
  roles: ['clerk'],
  clients: [{ client_id: 'billing', client_secret: SECRET, grant_types: ['client_credentials'], scope: 'read write' }],
  users: [{ username: 'alice', email: 'a@example.com', password: PASSWORD, roles: ['clerk'], claims: { zip: '007' } }],
});

const hasPassword = async (tenant, name, password) =>
  verifyPassword((await findUserByName(site.db, tenant, name)).passwordHash, password);

const faultsOf = async (t, ...tenants) =>
  (await t.throwsAsync(applyConfiguration(site.store, { tenants }))).fields.map(({ field }) => field);

test('a dry run reports what a real run then does, and a second run writes nothing', async (t) => {
  const before = await site.rows();
  const rehearsal = await site.apply(sample('one'), { dryRun: true });
  t.deepEqual(await site.rows(), before);
  t.deepEqual(await site.apply(sample('one')), rehearsal);
  t.deepEqual(
    rehearsal.changes.map(({ action, kind }) => `${action} ${kind}`),
    ['tenant', 'api', 'api', 'role', 'client', 'user'].map((kind) => `created ${kind}`),
  );
  const applied = await site.rows();
  t.deepEqual(await site.apply(sample('one')), { changes: [], unchanged: 6, warnings: [] });
  t.deepEqual(await site.rows(), applied);
});

test('entries and fields that the file leaves out stay as they are, and null takes a value away', async (t) => {
  await site.apply(sample('partial'));
  const [expected] = (await exportConfiguration(site.store, 'partial')).tenants;
  const { changes } = await site.apply({
    id: 'partial',
    clients: [{ client_id: 'billing', scope: 'read' }],
    users: [{ username: 'alice', email: null }],
  });
  t.deepEqual(
    changes.map(({ fields }) => fields),
    [['scope'], ['email']],
  );
  expected.clients[0].scope = 'read';
  delete expected.users[0].email;
  t.deepEqual((await exportConfiguration(site.store, 'partial')).tenants, [expected]);
  t.true(isClientSecret(site.store.vault, await findClient(site.db, 'partial', 'billing'), SECRET));
});

test('a password is given to a user who has none, and never reset', async (t) => {
  const give = (password) => site.apply({ id: 'passwords', users: [{ username: 'bob', password }] });
  await give(undefined);
  t.like(await give(PASSWORD), { changes: [{ fields: ['password'] }] });
  t.deepEqual((await give('another long password')).changes, []);
  t.true(await hasPassword('passwords', 'bob', PASSWORD));
});

test('an id renames its user, and a name never reaches the account that has it as an address', async (t) => {
  await site.apply({ id: 'names', users: [{ id: 'u1', username: 'old', email: 'x@example.com' }] });
  await site.apply({ id: 'names', users: [{ id: 'u1', username: 'new' }] });
  t.is((await findUserByName(site.db, 'names', 'new')).id, 'u1');
  const users = [{ username: 'x@example.com' }, { username: 'new' }, { id: 'u1', username: 'newer' }];
  t.deepEqual(await faultsOf(t, { id: 'names', users }), [
    'tenants[0].users[0].username',
    'tenants[0].users[2].username',
  ]);
});

test("a tenant's new password rule holds for the users in the same file", async (t) => {
  await site.apply({ id: 'lenient', password_min_length: 8, users: [{ username: 'bob', password: 'eight ch' }] });
  t.true(await hasPassword('lenient', 'bob', 'eight ch'));
});

test('anything named twice is a mistake', async (t) => {
  const client = { client_id: 'c', grant_types: [] };
  const users = [{ username: 'bob' }, { username: 'BOB ' }, { id: '1', username: 'a' }, { id: '1', username: 'b' }];
  const faults = await faultsOf(
    t,
    { id: 'twice', apis: [API, API], clients: [client, client], users },
    { id: 'twice' },
  );
  const inside = ['apis[1].id', 'clients[1].client_id', 'users[3].id', 'users[1].username'];
  t.deepEqual(faults, ['tenants[1].id', ...inside.map((path) => `tenants[0].${path}`)]);
});

test('a faulty API is reported, and not the clients that use its scopes', async (t) => {
  const apis = [{ ...API, third_party_scopes: ['other'] }];
  t.deepEqual(await faultsOf(t, { ...sample('echo'), apis }), ['tenants[0].apis[0].third_party_scopes']);
});

test('text that Postgres cannot store, and disabling the default tenant, are mistakes with a place', async (t) => {
  const users = [{ username: 'a', claims: { nul: 'a\0', half: '\ud800', ...JSON.parse('{"__proto__": 1}') } }];
  const places = ['nul', 'half', '__proto__'].map((name) => `tenants[0].users[0].claims.${name}`);
  t.deepEqual(await faultsOf(t, { id: 'default', users }), places);
  t.deepEqual(await faultsOf(t, { id: 'default', disabled: true }), ['tenants[0].disabled']);
});

test('dropping a scope that a client still has draws a warning', async (t) => {
  await site.apply(sample('narrow'));
  const { warnings } = await site.apply({ id: 'narrow', apis: [{ ...API, scopes: ['read'] }] }, { dryRun: true });
  t.regex(warnings.join(), /billing .* the scope write/);
});

test('two runs at once both succeed, and one of them changes nothing', async (t) => {
  await site.apply({ id: 'race' });
  const tenant = { id: 'race', users: [{ username: 'bob', password: PASSWORD }] };
  const reports = await Promise.all([site.apply(tenant), site.apply(tenant)]);
  t.deepEqual(reports.map(({ changes }) => changes.length).sort(), [0, 1]);
});

test('the command reads variables from the environment and from .env', async (t) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, '.env'), `FIRST="${PASSWORD}"\n`);
  writeFileSync(join(cwd, 'g.yaml'), 'tenants:\n  - id: ${ID}\n    users: [{ username: bob, password: "${FIRST}" }]\n');
  t.like(await site.cli(['apply', 'g.yaml'], { cwd, env: { ID: 'shop' } }), {
    status: 0,
    stdout: 'shop: created tenant shop\nshop: created user bob\n2 created, 0 updated, 0 unchanged.\n',
  });
  t.true(await hasPassword('shop', 'bob', PASSWORD));
});

test('the command lists every mistake with its place, shows no secret, and changes nothing', async (t) => {
  const input = `tenants:
  - id: faulty
    clients:
      - { client_id: good, grant_types: [client_credentials] }
      - { client_id: short, client_secret: hunter2 }
      - client_id: greedy
        grant_types: [client_credentials]
        scope: everything
      - { client_id: odd, first_party: yes }
    users:
      - { username: bob, password: hunter2 }
      - { email: x@example.com, "\\e[2J": 1 }
`;
  const before = await site.rows();
  const { status, stdout, stderr } = await site.cli(['apply', '-'], { input });
  t.deepEqual(stderr.trimEnd().split('\n'), [
    '<stdin>:5:29: tenants[0].clients[1].client_secret: must have 20 characters or more',
    "<stdin>:8:9: tenants[0].clients[2].scope: none of the tenant's APIs has the scope everything",
    '<stdin>:9:27: tenants[0].clients[3].first_party: must be true or false',
    '<stdin>:11:26: tenants[0].users[0].password: must have 12 characters or more',
    '<stdin>:12:9: tenants[0].users[1].username: is required',
    '<stdin>:12:33: tenants[0].users[1].\\u001b[2J: is not a known field',
  ]);
  t.deepEqual([status, stdout, await site.rows()], [1, '', before]);
});

test('an export holds no credential, applies back with no change, and rebuilds an empty database', async (t) => {
  const off = { disabled: true };
  const { clients, users } = sample('off');
  await site.apply({
    ...sample('off'),
    ...off,
    clients: [{ ...clients[0], ...off }],
    users: [{ ...users[0], ...off }],
  });
  const [yaml, json] = await Promise.all([site.cli(['export']), site.cli(['export', '--json', '--tenant', 'off'])]);
  t.notRegex(yaml.stdout + json.stdout, new RegExp(`${PASSWORD}|${SECRET}|argon2|hash|client_secret"?:`));
  t.like(JSON.parse(json.stdout).tenants, [{ id: 'off', name: 'Costs $${5}', ...off, clients: [off], users: [off] }]);

  const { document } = readConfiguration('export', Buffer.from(yaml.stdout), {}, configuration);
  t.deepEqual((await applyConfiguration(site.store, document)).changes, []);
  const empty = await createInstallation();
  t.teardown(() => empty.close());
  const { warnings } = await applyConfiguration(empty.store, document);
  t.regex(warnings[0], /billing .* has no secret yet/);
  t.deepEqual(await exportConfiguration(empty.store), await exportConfiguration(site.store));
  t.deepEqual(await findUserByName(empty.db, 'one', 'alice'), {
    ...(await findUserByName(site.db, 'one', 'alice')),
    passwordHash: null,
  });
});
