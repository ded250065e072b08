import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { findClient } from '@grantwell/auth-server/domain/clients/find';
import { isClientSecret } from '@grantwell/auth-server/domain/clients/secrets';
import { registerClient } from '@grantwell/auth-server/domain/clients/self-registered';
import { loadKeySet } from '@grantwell/auth-server/domain/keys/key-set';
import { verifyPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { findTenant } from '@grantwell/auth-server/domain/tenants/find';
import { transact } from '@grantwell/auth-server/domain/tenants/unit-of-work';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { ROOT, scratchFolder } from '../harness/processes.js';
import { createInstallation } from './installation.js';

const test = ava.serial;
const site = await createInstallation();
await site.apply({ id: 'default', apis: [{ id: 'https://api.example.com', scopes: ['read'] }], roles: ['a', 'b'] });
ava.after.always(() => site.close());

const run = (line, options) => site.cli(line.split(' '), options);

async function succeed(t, line, options) {
  const { status, stdout, stderr } = await run(line, options);
  t.is(status, 0, stderr);
  return line.includes('--json') ? JSON.parse(stdout) : stdout;
}

const user = (name) => findUserByName(site.db, 'default', name);
const hasPassword = async (name, password) => verifyPassword((await user(name)).passwordHash, password);
const client = (id) => findClient(site.db, 'default', id);
const hasSecret = async (id, secret) => isClientSecret(site.store.vault, await client(id), secret);
const tenant = (id) => findTenant(site.db, site.settings.issuer, id);

test('a script with no terminal adds, changes and deletes a user', async (t) => {
  await succeed(t, 'users add alice --email a@example.com --role a', { input: ' a first password \r\n' });
  t.true(await hasPassword('alice', ' a first password '));
  await succeed(t, 'users set-password ALICE --password-env NEW', { env: { NEW: 'a second password' } });
  t.true(await hasPassword('alice', 'a second password'));
  t.is(await succeed(t, 'users roles a@example.com --add b --remove a'), 'b\n');
  await succeed(t, 'users disable alice');
  t.like(await user('alice'), { disabled: true, roles: ['b'] });
  await succeed(t, 'users enable alice');
  const { generation, disabled } = await user('alice');
  await succeed(t, 'users revoke alice');
  t.deepEqual([disabled, (await user('alice')).generation], [false, generation + 1]);
  await succeed(t, 'users delete alice');
  t.is(await user('alice'), undefined);
});

test('users are listed across pages, and their text cannot drive the terminal', async (t) => {
  await site.apply({ id: 'many' });
  await site.db.query(
    `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look, name, roles)
     SELECT 'many', n, 'u' || n, 'u' || n, 'u' || n, $1, ARRAY[$1] FROM generate_series(1, 2500) n`,
    ['\x1b[2J\x9b\n\u202E'],
  );
  const lines = ['users list --json', 'users list', 'users show u7'];
  const [json, text, one] = await Promise.all(lines.map((line) => run(`${line} --tenant many`)));
  const listed = JSON.parse(json.stdout);
  t.deepEqual([listed.length, new Set(listed.map(({ id }) => id)).size], [2500, 2500]);
  t.is(listed[0].name, '\x1b[2J\x9b\n\u202E');
  t.is(text.stdout.trimEnd().split('\n').length, 2501);
  t.regex(one.stdout, /^name +\\u001b\[2J\\u009b\\u000a\\u202e$/m);
  t.notRegex(json.stdout + text.stdout + one.stdout, /(?!\n)[\p{Cc}\u202E]/u);
});

test("a client's generated secret is shown once, and the old one outlives a rotation only if asked", async (t) => {
  const { client_secret: first } = await succeed(t, 'clients add billing --scope read --json');
  t.true(await hasSecret('billing', first));
  const second = 'a secret that we supply';
  const rotated = await succeed(t, 'clients rotate-secret billing --overlap 1h --secret-stdin', {
    input: `${second}\n`,
  });
  t.false(rotated.includes(second));
  t.deepEqual([await hasSecret('billing', first), await hasSecret('billing', second)], [true, true]);
  const third = (await succeed(t, 'clients rotate-secret billing')).trimEnd().split('\n').at(-1);
  t.deepEqual([await hasSecret('billing', second), await hasSecret('billing', third)], [false, true]);
  await succeed(t, 'clients disable billing');
  const listed = await succeed(t, 'clients list --json');
  t.like(listed, [{ client_id: 'billing', scope: 'read', grant_types: ['client_credentials'], disabled: true }]);
  t.notRegex(JSON.stringify(listed), /hash|"client_secret"/i);
  await succeed(t, 'clients delete billing');
  t.is(await client('billing'), undefined);
});

test("a third party's app is rejected, and approved only as it was seen", async (t) => {
  const metadata = { client_name: 'Weather', grant_types: ['client_credentials'], scope: 'openid' };
  const registrant = { source: 'registration', registrationHash: Buffer.from('hash'), expiresAt: new Date(2e12) };
  const { id } = (await transact(site.store, 'default', CLI, (one) => registerClient(one, metadata, registrant)))
    .client;
  await succeed(t, `clients reject ${id}`);
  for (const seen of ['--if-name Payroll', '--if-scope email']) {
    t.regex((await run(`clients approve ${id} ${seen}`)).stderr, /name or scopes changed/);
  }
  t.is((await client(id)).state, 'rejected');
  await succeed(t, `clients approve ${id} --if-name Weather --if-scope openid`);
  t.is((await client(id)).state, 'enabled');
});

test('a tenant is added, revoked, disabled and deleted, and the others are left alone', async (t) => {
  const untouched = await tenant('default');
  t.like(await succeed(t, 'tenants add acme --name Acme --json'), {
    name: 'Acme',
    issuer: 'http://localhost:4000/t/acme',
  });
  await succeed(t, 'revoke --all --tenant acme');
  t.is((await tenant('acme')).generation, 1);
  await succeed(t, 'tenants disable acme');
  t.regex(await succeed(t, 'tenants list'), /^acme +Acme +disabled /m);
  await succeed(t, 'tenants delete acme');
  t.deepEqual([await tenant('acme'), await tenant('default')], [undefined, untouched]);
});

test('keys are published before they sign, sign at once with --now, and go when revoked', async (t) => {
  const kid = (keys, state) => keys.find((key) => key.alg === 'ES256' && key.state === state)?.kid;
  const first = await succeed(t, 'keys list --json');
  const published = await succeed(t, 'keys rotate --json');
  t.is(kid(published, 'current'), kid(first, 'current'));
  t.not(kid(published, 'next'), kid(first, 'next'));
  const rotated = await succeed(t, 'keys rotate --now --json');
  t.deepEqual([kid(rotated, 'current'), kid(rotated, 'retired')], [kid(published, 'next'), kid(first, 'current')]);
  t.is(kid(await succeed(t, `keys revoke ${kid(first, 'current')} --json`), 'retired'), undefined);
});

test('explaining a token ends with 0 while it is accepted, and then with 1 and the reason', async (t) => {
  await site.apply({ id: 'explained' });
  const { issuer, mark } = await tenant('explained');
  const claims = {
    iss: issuer,
    aud: 'urn:a',
    tenant: 'explained',
    jti: 'j',
    rev: [mark],
    exp: 4102444800,
    '\x1b': '\x07',
  };
  const token = await (await loadKeySet(site.store, 'explained')).sign('ES256', 'at+jwt', claims);
  const accepted = await succeed(t, 'token explain -', { input: `Bearer ${token}\n` });
  t.regex(accepted, /^Accepted\..*exp +4102444800 \(2100-01-01T00:00:00Z\).*\\u001b +\\u0007/s);
  const { status, stdout } = await run(`token explain ${token} --audience urn:b --json`);
  t.like({ status, ...JSON.parse(stdout) }, { status: 1, accepted: false, refused: { cause: 'wrong_audience' } });
});

test('a wrong call ends with 2 and a refusal with 1, each naming the cause and changing nothing', async (t) => {
  await site.apply({ id: 'default', clients: [{ client_id: 'app', grant_types: [] }], users: [{ username: 'bob' }] });
  const before = await site.rows();
  for (const [line, expected, cause, input] of [
    ['revoke', 2, /--all/],
    ['users set-password bob hunter2', 2, /too many arguments/],
    ['users set-password bob', 2, /No password came/],
    ['users set-password bob --password-env hunter2', 2, /name of a variable/],
    ['users set-password bob', 1, /12 characters/, 'hunter2\n'],
    ['users roles bob --remove c', 1, /no role "c"/],
    ['users disable bob --tenant nowhere', 1, /no tenant "nowhere"/],
    ['clients add app', 1, /exists already/],
    ['clients rotate-secret app --secret-stdin', 1, /20 characters/, 'hunter2'],
    ['tenants add Acme', 2, /lower-case/],
    ['apply missing.yaml', 1, /missing.yaml: there is no such file/],
  ]) {
    const { status, stdout, stderr } = await run(line, { input });
    t.deepEqual([status, stdout], [expected, ''], line);
    t.regex(stderr, cause);
    t.false(stderr.includes('hunter2'));
  }
  t.deepEqual(await site.rows(), before);
});

/** Runs the command on a pseudo-terminal, through util-linux's `script`, and types each reply when it is asked for. */
async function converse(t, line, replies) {
  const env = { ...site.env, PATH: process.env.PATH, NODE: process.execPath, MAIN: `${ROOT}packages/cli/src/main.ts` };
  const child = spawn('script', ['-qec', `"$NODE" "$MAIN" ${line}`, '/dev/null'], { env, cwd: scratchFolder() });
  t.teardown(() => child.kill());
  const closed = once(child, 'close');
  let screen = '';
  child.stdout.on('data', (text) => {
    screen += text;
  });
  for (const [question, reply] of Object.entries(replies)) {
    await eventually(`it asks ${question}`, () => screen.includes(question), 60_000);
    child.stdin.write(reply);
  }
  const [status] = await closed;
  return { status, screen };
}

const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('on a terminal a password is asked for twice and not shown, and deleting needs a yes', async (t) => {
  const typed = 'typed at the keyboard\r';
  const added = await converse(t, 'users add carol', { 'New password:': typed, 'Once more:': typed });
  t.is(added.status, 0, added.screen);
  t.false(added.screen.includes('keyboard'));
  const mistyped = { 'New password:': 'another long password\r', 'Once more:': typed };
  t.is((await converse(t, 'users set-password carol', mistyped)).status, 1);
  t.is((await converse(t, 'users delete carol', { '[y/N]': '\r' })).status, 1);
  t.true(await hasPassword('carol', typed.trim()));
  t.is((await converse(t, 'users delete carol', { '[y/N]': 'y\r' })).status, 0);
  t.is(await user('carol'), undefined);
});
