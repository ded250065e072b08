import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import { createDatabase } from '../harness/database.js';
import { freePort } from '../harness/ports.js';
import { ROOT, runCli, scratchFolder, spawnCli, spawnProgram } from '../harness/processes.js';
import { place, RUNNING, workersIn } from './observe.js';

const SECRET = 'hunter2, a secret for the tests of files';
const database = await createDatabase();
test.after.always(() => database.drop());

function fileWith(content) {
  const path = join(scratchFolder(), 'value');
  writeFileSync(path, content);
  return path;
}

test('each setting that holds a secret is read from its file, without the line ending', (t) => {
  const settings = parseSettings({
    DATABASE_URL: '',
    DATABASE_URL_FILE: fileWith('postgres://127.0.0.1/auth\n'),
    GRANTWELL_API_DATABASE_URL_FILE: fileWith('\uFEFFpostgres://127.0.0.1/api\r\n'),
    GRANTWELL_SECRET_FILE: fileWith(` ${SECRET} \n\n`),
    GRANTWELL_OLD_SECRET_FILE: fileWith(SECRET),
    GRANTWELL_SMTP_URL_FILE: fileWith('smtp://127.0.0.1:2525\n'),
  });
  t.like(settings, {
    databaseUrl: 'postgres://127.0.0.1/auth',
    apiDatabaseUrl: 'postgres://127.0.0.1/api',
    secret: ` ${SECRET} `,
    oldSecret: SECRET,
    smtpUrl: 'smtp://127.0.0.1:2525',
  });
});

test('a file that gives no good value is refused by its variable, and neither value nor path is shown', (t) => {
  for (const [path, message] of [
    [SECRET, /no such file/],
    [scratchFolder(), /is a folder/],
    [fileWith(' \n'), /is empty/],
    [fileWith(Buffer.alloc(40, 0xff)), /not UTF-8/],
    ['/dev/zero', /larger than/],
    [fileWith('hunter2'), /must have 32/],
  ]) {
    const error = t.throws(() => parseSettings({ GRANTWELL_SECRET_FILE: path }), { message });
    t.regex(error.message, /GRANTWELL_SECRET_FILE/);
    t.notRegex(error.message, /hunter2/);
  }
});

test('a setting that is given in both forms is refused', (t) => {
  t.throws(() => parseSettings({ GRANTWELL_SECRET: SECRET, GRANTWELL_SECRET_FILE: fileWith(SECRET) }), {
    message: /^GRANTWELL_SECRET and GRANTWELL_SECRET_FILE are both set/,
  });
});

test('a DATABASE_URL_FILE that is missing or empty makes no embedded database', async (t) => {
  const cwd = scratchFolder();
  for (const DATABASE_URL_FILE of [join(cwd, 'none'), fileWith('')]) {
    const { status, stderr } = await runCli(['migrate'], { cwd, env: { DATABASE_URL_FILE } });
    t.is(status, 1);
    t.regex(stderr, /^DATABASE_URL_FILE names a file that/);
  }
  t.deepEqual(readdirSync(cwd), []);
});

test('workers and commands use the files, which win over .env, and no worker is told where they are', async (t) => {
  const [cwd, { env: ports, issuer }] = [scratchFolder(), await place()];
  writeFileSync(join(cwd, '.env'), `GRANTWELL_SECRET="not ${SECRET}"`);
  const env = { ...ports, DATABASE_URL_FILE: fileWith(`${database.url}\n`), GRANTWELL_SECRET_FILE: fileWith(SECRET) };
  const started = spawnCli(['start'], { cwd, env });
  t.teardown(() => started.stop());
  await started.waitFor(RUNNING);
  t.is((await fetch(`${issuer}/readyz`)).status, 200);
  t.notRegex(readFileSync(`/proc/${workersIn(cwd, 'api')[0]}/environ`, 'utf8'), /(DATABASE_URL|SECRET)_FILE/);
  t.regex((await runCli(['doctor'], { cwd, env })).stdout, /ok +settings[\s\S]*ok +secret +It opens/);
  t.deepEqual(readdirSync(cwd), ['.env']);
});

test("in a clone, a relative path in .env is the clone's, whichever folder npm was called in", async (t) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'url'), database.url);
  writeFileSync(join(cwd, '.env'), 'DATABASE_URL_FILE=url');
  const args = [join(ROOT, 'scripts/grantwell.js'), 'migrate'];
  t.like(await spawnProgram(process.execPath, args, { cwd, env: { INIT_CWD: scratchFolder() } }).exited, { status: 0 });
});

test("a variable in the gateway's file is read from its file, and one that is missing is placed", async (t) => {
  const [listen, issuer] = [await freePort(), `http://127.0.0.1:${await freePort()}`];
  const cookie = { client_id: 'a', client_secret: 'b', secret: `\${COOKIE_SECRET}` };
  const routes = [{ path: '/*' }];
  const path = fileWith(JSON.stringify({ listen, issuer, audience: 'api', upstream: issuer, routes, cookie }));
  const gateway = spawnCli(['gateway', path], { env: { COOKIE_SECRET_FILE: fileWith(`${SECRET}\n`) } });
  await gateway.waitFor('listening');
  t.is((await gateway.stop()).status, 0);
  const { stderr } = await runCli(['gateway', path], { env: { COOKIE_SECRET_FILE: SECRET } });
  t.regex(stderr, /:1:\d+: cookie\.secret: COOKIE_SECRET_FILE names a file that cannot be read/);
  t.notRegex(stderr, /hunter2/);
});
