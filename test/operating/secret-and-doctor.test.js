import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { join } from 'node:path';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { checkClock, checkServer } from '@grantwell/cli/doctor/database';
import { examine } from '@grantwell/cli/doctor/examine';
import { checkMail } from '@grantwell/cli/doctor/mail';
import { checkIssuer } from '@grantwell/cli/doctor/public-urls';
import { changeSecret } from '@grantwell/cli/storage/change-secret';
import { parseSettings } from '@grantwell/shared/settings';
import ava from 'ava';
import { moveClock } from '../harness/clock.js';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startMailbox } from '../harness/mailbox.js';
import { startNode } from '../harness/node.js';
import { freePort } from '../harness/ports.js';
import { scratchFolder } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { schemasIn } from './places.js';

const test = ava.serial;
let stack;
test.before(async () => {
  stack = await startStack({ mail: true });
  await eventually('the API is ready', async () => (await request(`${stack.audience}/readyz`)).status === 200);
});
test.after.always(() => stack?.close());

/** What is not in order, as `status check: message mend`. The tests' Postgres runs without fsync. */
async function complaints(changes) {
  const env = { ...stack.env, ...changes };
  const findings = await examine(
    () => env,
    (work) => work({ settings: parseSettings(env) }),
  );
  return findings
    .filter(({ status, message }) => status !== 'ok' && !message.startsWith('fsync'))
    .map(({ status, check, message, mend }) => `${status} ${check}: ${message} ${mend}`)
    .join('\n');
}

test('doctor finds a sound installation sound, and sends no mail', async (t) => {
  t.is(await complaints(), '');
  t.deepEqual(stack.mailbox.all, []);
});

test('the command prints each fault with its remedy and no secret, and exits with 1', async (t) => {
  const secret = random('wrong-secret-');
  const { status, stdout } = await stack.cli(['doctor', '--json'], { env: { GRANTWELL_SECRET: secret } });
  const { ok, findings } = JSON.parse(stdout);
  t.deepEqual([status, ok], [1, false]);
  t.like(
    findings.find(({ check }) => check === 'secret'),
    { status: 'fault', message: 'It does not open the database.' },
  );
  t.true(findings.every((finding) => finding.status === 'ok' || finding.mend));
  t.false(stdout.includes(secret));
});

test('bad, misspelt and missing settings are named', async (t) => {
  const bad = await complaints({ GRANTWELL_WORKERS: 'many', GRANTWELL_OLD_SECRET: 'short' });
  t.regex(bad, /^fault settings: GRANTWELL_OLD_SECRET must.*\nfault settings: GRANTWELL_WORKERS must.*$/);
  t.regex(await complaints({ GRANTWELL_ISUER: 'x' }), /^warning settings: GRANTWELL_ISUER is not a setting/);
  t.regex(await complaints({ GRANTWELL_SECRET: '' }), /^fault secret: .*required with DATABASE_URL/);
});

test('a database that is down or was never made is a fault, and the other checks still run', async (t) => {
  const down = await complaints({ DATABASE_URL: `postgres://me:hush@127.0.0.1:${await freePort()}/none` });
  t.regex(down, /^fault database: .*ECONNREFUSED.*\nwarning issuer: .*not checked/);
  t.notRegex(down, /hush/);
  const dataDir = join(scratchFolder(), 'data');
  t.regex(await complaints({ DATABASE_URL: '', GRANTWELL_DATA_DIR: dataDir }), /^fault database: There is none in/);
  t.false(existsSync(dataDir));
});

test("a wrong encoding, a read-only database and another installation's issuer are faults, and nothing is migrated", async (t) => {
  const [server, name] = [process.env.GRANTWELL_TEST_DATABASE_URL, random('test_')];
  await sql(server, `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C' LOCALE_PROVIDER libc`);
  t.teardown(() => sql(server, `DROP DATABASE ${name} WITH (FORCE)`));
  const url = Object.assign(new URL(server), { pathname: name }).href;
  const found = await complaints({ DATABASE_URL: url });
  t.regex(found, /fault database: Its encoding is LATIN1/);
  t.regex(found, /warning schema: grantwell lacks.*\nwarning schema: grantwell_api lacks.*_API_DATABASE_URL/);
  t.regex(found, /fault issuer: .* is another installation/);
  t.deepEqual(await schemasIn(url), []);

  await sql(server, `ALTER DATABASE ${name} SET default_transaction_read_only = on`);
  await sql(server, `ALTER DATABASE ${name} SET synchronous_commit = off`);
  const apart = await complaints({ GRANTWELL_API_DATABASE_URL: url });
  t.regex(apart, /fault api database: synchronous_commit is off.*\nfault api database: It is read-only/);
});

test('fsync is a fault exactly when it is off', async (t) => {
  const [{ fsync }] = await stack.db.query('SHOW fsync');
  const [finding] = await checkServer(stack.db, 'database');
  t.regex(`${finding.status} ${finding.message}`, fsync === 'off' ? /^fault fsync/ : /^ok/);
});

test('a schema from a newer release is a fault', async (t) => {
  await stack.db.query(`INSERT INTO grantwell.migrations (name) VALUES ('999-later')`);
  t.teardown(() => stack.db.query(`DELETE FROM grantwell.migrations WHERE name = '999-later'`));
  t.regex(await complaints(), /^fault schema: .*newer than this version/);
});

test('a mail server that is down or refuses the password is a fault, and none is a warning', async (t) => {
  const onAuth = ({ password }, _session, done) => done(new Error(`not ${password}`));
  const strict = await startMailbox({ onAuth, allowInsecureAuth: true });
  t.teardown(strict.close);
  const check = (smtpUrl) => checkMail({ ...stack.settings, smtpUrl });
  const refused = await check(strict.url.replace('//', '//me:hush@'));
  t.regex(`${refused.status} ${refused.message}`, /^fault \S+ refuses the user name or password\.$/);
  t.like(await check(`smtp://127.0.0.1:${await freePort()}`), { status: 'fault' });
  t.like(await check(undefined), { status: 'warning' });
});

test('a public URL that is dead, or leads to a server of another name, is a fault', async (t) => {
  const dead = `http://127.0.0.1:${await freePort()}`;
  const found = await complaints({ GRANTWELL_ISSUER: dead, GRANTWELL_API_URL: dead });
  t.regex(found, /fault issuer: .*cannot be reached[\s\S]*fault api: .*cannot be reached/);
  const [issuer, api] = [stack.issuer, stack.audience].map((url) => url.replace('localhost', '127.0.0.1'));
  const renamed = await complaints({ GRANTWELL_ISSUER: issuer, GRANTWELL_API_URL: api });
  t.regex(renamed, /fault issuer: .*calls itself http:\/\/localhost.*\nfault api: .*calls itself http:\/\/localhost/);
  t.regex(await complaints({ GRANTWELL_ISSUER: `${stack.issuer}/id` }), /fault issuer: .*answers 404/);
});

test('doctor tells whether the node behind a proxy trusts it', async (t) => {
  const port = await freePort();
  const issuer = `http://127.0.0.1:${port}`;
  let node;
  const proxy = createServer(({ url, headers }, response) => {
    const relay = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    forward(node.url + url, { headers, agent: false }, relay).end();
  });
  await once(proxy.listen(port, '127.0.0.1'), 'listening');
  t.teardown(() => proxy.close().closeAllConnections());
  const verdict = async (changes) => {
    const [, { status, message }] = await checkIssuer({ ...stack.settings, issuer, ...changes }, async () => []);
    return `${status} ${message}`;
  };
  for (const [trusted, expected] of Object.entries({ '127.0.0.1': /^ok/, '10.0.0.1': /^warning .*not to trust/ })) {
    node = await startNode(stack, { issuer, trustProxy: [trusted] });
    t.regex(await verdict({ trustProxy: [trusted] }).finally(node.close), expected);
  }
  const secure = `https://127.0.0.1:${await freePort()}`;
  t.regex(await verdict({ issuer: secure, trustProxy: [] }), /^fault .*not trusted/);
  t.regex(await verdict({ issuer: secure, trustProxy: ['128.0.0.0/1'] }), /^fault .*strangers/);
});

test('the secret changes across a rolling restart, with nobody signed out and every node able to restart', async (t) => {
  const [secret, oldSecret] = [random('new-secret-'), stack.settings.secret];
  const opens = (changes) => openStore({ ...stack.settings, ...changes }).then(({ db }) => db.close());
  const user = await stack.user();
  const browser = stack.visitor();
  await stack.code(user, {}, browser);
  let tokens = (await stack.signIn(user)).body;
  async function stillSignedIn(url) {
    const form = { grant_type: 'refresh_token', client_id: 'mobile', refresh_token: tokens.refresh_token };
    t.is((await request(`${url}/userinfo`, { token: tokens.access_token })).status, 200);
    t.is((await request(`${url}/account`, { headers: { Cookie: cookies() } })).status, 200);
    tokens = (await request(`${url}/token`, { form })).body;
    t.truthy(tokens.refresh_token);
  }
  const cookies = () => [...browser.cookies.values()].map(({ pair }) => pair).join('; ');

  await t.throwsAsync(opens({ secret, oldSecret: random() }), { message: /^Neither/ });
  const both = await startNode(stack, { secret, oldSecret });
  await stillSignedIn(both.url).finally(both.close);
  await t.notThrowsAsync(opens({}));
  const env = { GRANTWELL_SECRET: secret, GRANTWELL_OLD_SECRET: oldSecret };
  t.regex(await complaints(env), /^warning secret: .*grantwell secret change/);

  const change = (changes) => changeSecret({ settings: { ...stack.settings, ...changes } });
  await t.throwsAsync(change({ secret }), { message: /Set GRANTWELL_OLD_SECRET/ });
  t.deepEqual(await change({ secret, oldSecret }), { changed: true });
  t.deepEqual(await change({ secret, oldSecret }), { changed: false });
  t.regex(await complaints(env), /^warning secret: .*no longer needed/);
  await t.throwsAsync(opens({}), { message: /is not the secret/ });
  await stillSignedIn(stack.issuer);
  const fresh = await startNode(stack, { secret });
  await stillSignedIn(fresh.url).finally(fresh.close);
  t.is((await stack.db.query(`SELECT FROM grantwell.audit_log WHERE action = 'secret.changed'`)).length, 1);
});

test("a clock that differs from the database's is a fault, either way", async (t) => {
  moveClock(120);
  t.regex((await checkClock(stack.db)).message, /\d+ s ahead of/);
  moveClock(-240);
  t.regex((await checkClock(stack.db)).message, /\d+ s behind/);
  t.like(await checkClock(stack.db), { status: 'fault' });
});
