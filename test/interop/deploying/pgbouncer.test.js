import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { openDatabase, PREPARED } from '@grantwell/shared/database';
import ava from 'ava';
import pg from 'pg';
import { createCluster } from '../../harness/cluster.js';
import { sql } from '../../harness/database.js';
import { startDebianPostgres } from '../../harness/debian.js';
import { eventually } from '../../harness/eventually.js';
import { runCli, scratchFolder } from '../../harness/processes.js';
import { random } from '../../harness/site.js';
import { createManualsDatabases, startPgBouncer } from './debian.js';

const test = ava.serial;
const postgres = await startDebianPostgres();
const passwords = await createManualsDatabases(postgres);
const pooler = await startPgBouncer(postgres, passwords);
const urlOf = (role, { port }, database = role) =>
  `postgres://${role}:${passwords[role]}@127.0.0.1:${port}/${database}`;
const [authUrl, apiUrl] = ['grantwell_auth', 'grantwell_api'].map((role) => urlOf(role, pooler));
const direct = urlOf('grantwell_auth', postgres);
const cluster = await createCluster(authUrl);
const { nodes, apiServer } = cluster;

test.before(() =>
  Promise.all([
    ...nodes.map((node) => node.start()),
    apiServer.start({ DATABASE_URL: undefined, GRANTWELL_API_DATABASE_URL: apiUrl }),
  ]),
);
test.after.always(() => cluster.close().then(pooler.stop).then(postgres.crash));

const times = (count, work) => Promise.all(Array.from({ length: count }, work));
const refusedAtApi = (token) => eventually('the API refuses it', async () => (await cluster.api(token)).status === 401);

test('each schema is migrated through the pooler into its own database, on Postgres 15', async (t) => {
  t.regex((await sql(authUrl, 'SHOW server_version'))[0].server_version, /^15\./);
  const schemas = (url) => sql(url, `SELECT nspname FROM pg_namespace WHERE nspname LIKE 'grantwell%'`);
  t.deepEqual(await schemas(authUrl), [{ nspname: 'grantwell' }]);
  t.deepEqual(await schemas(apiUrl), [{ nspname: 'grantwell_api' }]);
});

test('a busy statement is prepared on a direct connection, and never through the pooler', async (t) => {
  async function prepared(url) {
    const db = openDatabase(url, { connections: 1 });
    t.teardown(db.close);
    return db.query('SELECT count(*) > 0 AS some FROM pg_prepared_statements', [], PREPARED);
  }
  t.deepEqual([await prepared(direct), await prepared(authUrl)], [[{ some: true }], [{ some: false }]]);
});

test("the API takes an order, under a role that cannot connect to the issuer's database", async (t) => {
  const { access_token } = (await cluster.signIn(await cluster.user({ roles: ['inventory-manager'] }))).body;
  const post = (path, json) => cluster.api(access_token, path, { json });
  t.is((await post('/api/inventory', { sku: 'tea', name: 'Tea', quantity: 3 })).status, 201);
  const orders = await times(5, () => post('/api/orders', { items: [{ sku: 'tea', quantity: 1 }] }));
  t.deepEqual(orders.map(({ status }) => status).sort(), [201, 201, 201, 409, 409]);
  const trespass = sql(urlOf('grantwell_api', postgres, 'grantwell_auth'), 'SELECT 1');
  await t.throwsAsync(trespass, { message: /permission denied for database/ });
});

test('a code is redeemed once, racing refreshes get one successor, and wrong guesses are counted', async (t) => {
  const user = await cluster.user();
  const redemption = await cluster.code(user);
  const redeemed = await times(10, () => cluster.token(redemption));
  t.deepEqual(redeemed.map(({ status }) => status).sort(), [200, ...Array(9).fill(400)]);
  const { refresh_token } = (await cluster.signIn(user)).body;
  const successors = new Set(await times(10, async () => (await cluster.refresh(refresh_token)).body.refresh_token));
  t.is(successors.size, 1);
  t.is((await cluster.refresh([...successors][0])).status, 200);
  t.is((await cluster.serviceToken()).status, 200);
  const guesses = await times(12, () =>
    cluster.token({ grant_type: 'client_credentials' }, { basic: ['billing', 'x'] }),
  );
  t.deepEqual([...new Set(guesses.map(({ status }) => status))].sort(), [401, 429]);
});

test('a revocation reaches both nodes and the API', async (t) => {
  const { access_token, refresh_token } = (await cluster.signIn(await cluster.user())).body;
  t.is((await cluster.api(access_token)).status, 200);
  t.is((await cluster.post('/revoke', { client_id: 'mobile', token: refresh_token })).status, 200);
  await refusedAtApi(access_token);
  for (const node of nodes) {
    const { body } = await node.post('/token', { grant_type: 'refresh_token', client_id: 'mobile', refresh_token });
    t.is(body.error, 'invalid_grant');
  }
});

test('the command imports thousands of users, who can then sign in', async (t) => {
  const [password, file] = [random('pass-'), join(scratchFolder(), 'users.jsonl')];
  const password_hash = await hashPassword(password);
  const rows = Array.from({ length: 3000 }, (_, at) => JSON.stringify({ username: `old-${at}`, password_hash }));
  writeFileSync(file, rows.join('\n'));
  const { status, stderr } = await runCli(['users', 'import', file], { env: cluster.env });
  t.is(status, 0, stderr);
  t.is((await cluster.signIn({ username: 'old-2999', password })).status, 200);
});

test('a statement that times out is cancelled through the pooler, and its token still works', async (t) => {
  const { refresh_token } = (await cluster.signIn(await cluster.user())).body;
  const locker = new pg.Client(direct);
  await locker.connect();
  t.teardown(() => locker.end());
  await locker.query('BEGIN; LOCK grantwell.grants');
  t.is((await cluster.refresh(refresh_token)).status, 503);
  const waiting = () => sql(direct, `SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'`);
  await eventually('no statement waits', async () => (await waiting()).length === 0);
  await locker.query('ROLLBACK');
  t.is((await cluster.refresh(refresh_token)).status, 200);
});

test('no server logged an error', (t) => {
  const lines = [...nodes, apiServer].flatMap((server) => server.process.logs());
  t.true(lines.length > 40);
  t.deepEqual(
    lines.filter(({ level }) => level === 'error'),
    [],
  );
});
