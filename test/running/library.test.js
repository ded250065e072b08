import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startTestServer } from '@grantwell/library/testing';
import ava from 'ava';
import { decodeJwt } from 'jose';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { runCli, scratchFolder, spawnProgram } from '../harness/processes.js';
import { OPS, opsToken, startMounted } from '../library/mounted.js';
import { assertGoodGuest } from './hosting.js';
import { processesIn } from './observe.js';

const test = ava.serial;

test('two servers change nothing in their program, print nothing, and let it end once they are closed', (t) =>
  assertGoodGuest(t, {
    node: process.execPath,
    program: fileURLToPath(new URL('host-program.js', import.meta.url)),
    entry: '@grantwell/library/server',
  }));

test("the command configures a mounted server's database while it runs", async (t) => {
  const { issuer, options, stop } = await startMounted();
  t.teardown(stop);
  const env = { DATABASE_URL: options.databaseUrl, GRANTWELL_SECRET: options.secret, GRANTWELL_ISSUER: issuer };
  t.is((await opsToken(issuer)).status, 401);
  const input = JSON.stringify({ tenants: [{ id: 'default', clients: [OPS] }] });
  t.like(await runCli(['apply', '-'], { env, input }), { status: 0 });
  t.is((await opsToken(issuer)).status, 200);
});

test('test servers run side by side, each with its own hooks and mail', async (t) => {
  const apis = [{ id: 'https://shop.example.com', scopes: ['orders:read'] }];
  const clients = [{ ...OPS, scope: 'orders:read', roles: [] }];
  const config = { tenants: [{ id: 'default', sign_up: true, apis, clients }] };
  const start = (plan) => startTestServer({ config, hooks: { token: () => ({ claims: { plan } }) } });
  const [one, two] = await Promise.all([start('gold'), start('tin')]);
  t.teardown(() => Promise.all([one.close(), two.close()]));
  const planAt = async ({ issuer }) => decodeJwt((await opsToken(issuer)).body.access_token).plan;
  t.deepEqual([await planAt(one), await planAt(two)], ['gold', 'tin']);

  const waited = one.mail.next('Erin@example.com');
  const json = { email: 'erin@example.com', password: 'plum tractor violin' };
  t.is((await request(`${one.issuer}/api/v1/account/sign-up`, { json })).status, 202);
  const mail = await waited;
  t.is((await request(mail.link)).status, 200);
  t.true(mail.text.includes(mail.link));
  t.deepEqual([one.mail, two.mail], [[mail], []]);
  await t.throwsAsync(one.mail.next('erin@example.com', { timeoutMs: 50 }), { message: /No mail to erin.* 50 ms/ });

  const abandoned = t.throwsAsync(one.mail.next('nobody@example.com'), { message: /before the server closed/ });
  await one.close();
  await abandoned;
  await t.throwsAsync(request(`${one.issuer}/jwks`));
  t.is(await planAt(two), 'tin');
});

test('a mailed passcode can be read after it has come, and signs its user in', async (t) => {
  const grant_type = 'urn:grantwell:grant-type:passcode';
  const client = { client_id: 'app', token_endpoint_auth_method: 'none', first_party: true, scope: 'openid' };
  const email = 'erin@example.com';
  const users = [{ username: 'erin', email, email_verified: true }];
  const tenant = { id: 'default', sign_in: ['passcode'], clients: [{ ...client, grant_types: [grant_type] }], users };
  const { issuer, mail, close } = await startTestServer({ config: { tenants: [tenant] } });
  t.teardown(close);
  await request(`${issuer}/passcode`, { form: { client_id: 'app', email } });
  await eventually('the mail has come', () => mail.length === 1);
  const form = { grant_type, client_id: 'app', email, passcode: (await mail.next(email)).code };
  t.is((await request(`${issuer}/token`, { form })).status, 200);
});

test('a test server takes no database or issuer of its own', (t) =>
  t.throwsAsync(startTestServer({ databaseUrl: 'postgres://' }), { message: /databaseUrl: is not a known field/ }));

const mappedBy = (pid) => {
  try {
    return fs.readFileSync(`/proc/${pid}/maps`, 'utf8').split('\n');
  } catch {
    return [];
  }
};

/**
 * Runs `script` with a temporary folder of its own. `leftovers` gives what is still there of all that has been seen:
 * processes, files, copies of Postgres's programs, and shared memory of both kinds.
 */
function watchProgram(t, script) {
  const folder = scratchFolder();
  const source = `import { startTestServer } from '${import.meta.resolve('@grantwell/library/testing')}';\n${script}`;
  const program = spawnProgram(process.execPath, ['--input-type=module', '-e', source], {
    env: { TMPDIR: folder },
    timeout: 60_000,
  });
  const [paths, segments] = [new Set(), new Set()];
  function look() {
    for (const line of processesIn(folder).flatMap(({ pid }) => mappedBy(pid))) {
      const [, segment] = /(\d+) +\/SYSV/.exec(line) ?? [];
      const [path] = /\/dev\/shm\/\S+|\/\S+\/grantwell-postgres-[^/]+/.exec(line) ?? [];
      if (segment) segments.add(segment);
      if (path) paths.add(path);
    }
  }
  const timer = setInterval(look, 50);
  t.teardown(() => clearInterval(timer));
  const liveSegments = () =>
    fs
      .readFileSync('/proc/sysvipc/shm', 'utf8')
      .split('\n')
      .map((line) => line.trim().split(/\s+/)[1]);
  return {
    program,
    /** Resolves once a Postgres process holds shared memory. */
    started: () => eventually('Postgres runs', () => segments.size > 0, 60_000),
    leftovers: () => [
      ...processesIn(folder),
      ...fs.readdirSync(folder).map((name) => join(folder, name)),
      ...[...paths].filter((path) => fs.existsSync(path)),
      ...liveSegments().filter((id) => segments.has(id)),
    ],
  };
}

const QUIET_END = { status: 0, signal: null, stdout: '', stderr: '' };

test('once a test server is closed, nothing of it is left and its program ends', async (t) => {
  const { program, started, leftovers } = watchProgram(
    t,
    'const { close } = await startTestServer(); await close(); await close();',
  );
  await started();
  t.deepEqual(await program.exited, QUIET_END);
  t.deepEqual(leftovers(), []);
});

test('a config that is refused is explained, and leaves nothing', async (t) => {
  const config = { tenants: [{ id: 'default', clients: [{ client_id: 'app', grant_typs: [] }] }] };
  const script = `await startTestServer(${JSON.stringify({ config })}).catch((error) => console.log(error.message));`;
  const { program, started, leftovers } = watchProgram(t, script);
  await started();
  t.like(await program.exited, { status: 0, signal: null, stderr: '' });
  t.regex(
    program.stdout,
    /^startTestServer cannot use its config.*\ntenants\[0\]\.clients\[0\]\.grant_typs: is not a known/,
  );
  t.deepEqual(leftovers(), []);
});

const ENDS = {
  'exits without closing it': ['process.exit(0);', ({ program }) => program.exited],
  'is killed, with its whole group': [
    "console.log('ready');",
    ({ program }) => program.waitFor('ready').then(() => program.stop('SIGKILL', { group: true })),
  ],
  'is killed while the database is being made': ['', ({ program }) => program.stop('SIGKILL', { group: true })],
};

for (const [how, [script, end]] of Object.entries(ENDS)) {
  test(`nothing is left of a test server whose program ${how}`, async (t) => {
    const watched = watchProgram(t, `await startTestServer(); ${script}`);
    await watched.started();
    await end(watched);
    await eventually('all is gone', () => watched.leftovers().length === 0, 30_000).catch(() => {});
    t.deepEqual(watched.leftovers(), []);
  });
}
