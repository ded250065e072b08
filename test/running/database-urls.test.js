import { execFileSync } from 'node:child_process';
import { chownSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createCluster } from '@grantwell/cli/embedded/create-cluster';
import { openDataFolder } from '@grantwell/cli/embedded/data-folder';
import { launchPostmaster } from '@grantwell/cli/embedded/postmaster';
import { preparePrograms } from '@grantwell/cli/embedded/programs';
import { connectionTo } from '@grantwell/shared/connection';
import test from 'ava';
import { sql } from '../harness/database.js';
import { NOBODY, nobodysFolder } from '../harness/debian.js';
import { eventually } from '../harness/eventually.js';
import { freePort } from '../harness/ports.js';
import { destroyPostgres } from '../harness/postgres.js';
import { runCli, scratchFolder } from '../harness/processes.js';

const PASSWORD = 'password-of-the-tests';
const GRANTWELL_SECRET = 'a secret for the tests of database URLs';
const [dataDir, files, port] = [scratchFolder(), nobodysFolder(), await freePort()];
const file = (name) => join(files, name);

function certify(name, ...more) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
  const args = ['req', '-x509', ...key, '-out', `${name}.crt`, '-subj', `/CN=${name}`, '-days', '2', ...more];
  execFileSync('openssl', args, { cwd: files, stdio: 'pipe' });
  if (NOBODY) for (const end of ['key', 'crt']) chownSync(file(`${name}.${end}`), NOBODY.uid, NOBODY.gid);
}

const overTcp = (query, host = 'localhost') => `postgres://grantwell:${PASSWORD}@${host}:${port}/postgres?${query}`;
const overSocket = (name) => `postgres://grantwell:${PASSWORD}@/${name}?host=${files}&port=${port}`;
/** Where a URL is misread, pg's defaults apply. These keep it on this file's own server. */
const DEFAULTS = { PGHOST: files, PGPORT: port, PGUSER: 'grantwell', PGPASSWORD: PASSWORD, PGDATABASE: 'bystander' };
const run = (args, DATABASE_URL, env) => runCli(args, { env: { ...DEFAULTS, DATABASE_URL, GRANTWELL_SECRET, ...env } });

test.before(async () => {
  certify('authority');
  certify('stranger');
  certify('server', '-CA', 'authority.crt', '-CAkey', 'authority.key', '-addext', 'subjectAltName=DNS:localhost');
  openDataFolder(dataDir);
  const programs = preparePrograms(dataDir);
  await createCluster(dataDir, programs, PASSWORD, false);
  const tls = { ssl: 'on', ssl_cert_file: file('server.crt'), ssl_key_file: file('server.key') };
  const places = { port, listen_addresses: '127.0.0.1', unix_socket_directories: files };
  await launchPostmaster(dataDir, programs, { ...tls, ...places });
  await eventually('Postgres answers', () => sql(overSocket('postgres'), 'SELECT 1'), 60_000);
  for (const name of ['first', 'second', 'bystander']) await sql(overSocket('postgres'), `CREATE DATABASE ${name}`);
});
test.after.always(() => destroyPostgres(dataDir));

test("a socket's URL is migrated, backed up and restored in the database that it names, and in no other", async (t) => {
  const backup = join(scratchFolder(), 'backup');
  const schemasIn = async (name) =>
    (await sql(overSocket(name), `SELECT FROM pg_namespace WHERE nspname LIKE 'grantwell%'`)).length;
  t.like(await run(['migrate'], overSocket('first')), { status: 0, stderr: '' });
  t.like(await run(['tenants', 'list'], overSocket('first')), { status: 0 });
  t.like(await run(['backup', backup], overSocket('first')), { status: 0 });
  t.like(await run(['restore', backup], overSocket('second')), { status: 0 });
  t.deepEqual(await Promise.all(['first', 'second', 'bystander'].map(schemasIn)), [2, 2, 0]);
  const restoring = await run(['restore', backup], overTcp('sslmode=verify-full'));
  t.regex(restoring.stderr, /^Cannot use the database: .*sslrootcert=FILE/);
});

test('a server whose authority is unknown is refused by every command, with a hint that names sslrootcert', async (t) => {
  const [api, auth] = [await freePort(), await freePort()];
  const ports = { GRANTWELL_API_PORT: api, GRANTWELL_AUTH_PORT: auth };
  for (const args of [['migrate'], ['serve', 'auth'], ['backup', file('never')], ['secret', 'change'], ['doctor']]) {
    const { status, stdout, stderr } = await run(args, overTcp('sslmode=verify-full'), ports);
    t.is(status, 1);
    t.regex(stdout + stderr, /sslrootcert=FILE/, args[0]);
    t.false((stdout + stderr).includes(PASSWORD));
  }
});

test('sslrootcert trusts the authority in its file, for the hosts in the certificate', async (t) => {
  const trusting = (name) => `sslmode=verify-full&sslrootcert=${file(name)}`;
  t.like(await run(['migrate'], overTcp(trusting('authority.crt'))), { status: 0, stderr: '' });
  t.regex((await run(['migrate'], overTcp(trusting('stranger.crt')))).stderr, /sslrootcert=FILE/);
  t.regex((await run(['migrate'], overTcp(trusting('authority.crt'), '127.0.0.1'))).stderr, /use a host name/);
});

test('a certificate file that is missing or empty is named, and doctor goes on to its other checks', async (t) => {
  writeFileSync(file('empty'), '');
  t.throws(() => connectionTo(overTcp(`sslrootcert=${file('empty')}`)), { message: /holds no certificate/ });
  for (const name of ['sslcert', 'sslkey']) {
    t.throws(() => connectionTo(overTcp(`${name}=${file('none')}`)), { message: RegExp(`${name}, .*no such file`) });
  }
  const missing = overTcp(`sslrootcert=${file('none')}`);
  const stderr = `The database URL's sslrootcert, ${file('none')}, cannot be read: there is no such file.\n`;
  t.like(await run(['migrate'], missing), { status: 1, stderr });
  const [api, auth] = [await freePort(), await freePort()];
  const own = {
    GRANTWELL_API_DATABASE_URL: overSocket('postgres'),
    GRANTWELL_API_PORT: api,
    GRANTWELL_AUTH_PORT: auth,
  };
  t.regex((await run(['doctor'], missing, own)).stdout, /fault +database .*no such file\.\n[\s\S]*ok +api database/);
});

test("sslrootcert=system checks the server against the system's authorities, and allows no weaker mode", async (t) => {
  const system = { SSL_CERT_FILE: file('authority.crt') };
  t.like(await run(['migrate'], overTcp('sslrootcert=system'), system), { status: 0, stderr: '' });
  t.regex((await run(['migrate'], overTcp('sslrootcert=system', '127.0.0.1'), system)).stderr, /use a host name/);
  t.regex((await run(['migrate'], overTcp('sslrootcert=system'), { SSL_CERT_FILE: '' })).stderr, /sslrootcert=FILE/);
  for (const mode of ['disable', 'no-verify', 'require', 'verify-ca']) {
    t.throws(() => connectionTo(overTcp(`sslrootcert=system&sslmode=${mode}`)), {
      message: /needs sslmode=verify-full/,
    });
  }
});
