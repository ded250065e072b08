import fs from 'node:fs';
import { join } from 'node:path';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { backUp } from '@grantwell/cli/backup/back-up';
import { SCHEMAS } from '@grantwell/cli/backup/parts';
import { restore } from '@grantwell/cli/backup/restore';
import { migrate } from '@grantwell/shared/migrate';
import ava from 'ava';
import { decodeJwt } from 'jose';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { freePort } from '../harness/ports.js';
import { runCli, scratchFolder, spawnCli } from '../harness/processes.js';
import { createSite, random } from '../harness/site.js';
import { addTableByHand, fillEmptyTables } from './awkward-rows.js';
import { contentsOf, emptyPlace, schemasIn, startApi, startAuth } from './places.js';

const test = ava.serial;
const folder = scratchFolder();
const file = join(folder, 'whole.backup');
const places = [];
let source, empty, store, site, auth, api, user, kept, revoked, rotated;

async function another(changes, options) {
  places.push(await emptyPlace({ ...source?.env, ...changes }, options));
  return places.at(-1);
}

const revoke = (token) => site.post('/revoke', { client_id: 'mobile', token });
const becomes = (status, token) => eventually(`it is ${status}`, async () => (await site.api(token)).status === status);
const withMigrations = (migrations) => ({ ...SCHEMAS, auth: { ...SCHEMAS.auth, migrations } });

test.before(async () => {
  const ports = { GRANTWELL_AUTH_PORT: `${await freePort()}`, GRANTWELL_API_PORT: `${await freePort()}` };
  source = await another({ ...ports, GRANTWELL_SECRET: random('root-secret-') }, { apart: true });
  empty = await another();
  const { settings } = source;
  store = await openStore(settings, { timeoutMs: 0 });
  await store.db.query('UPDATE grantwell.uptime SET seconds = 5000');
  site = await createSite(store, settings);
  [auth, api] = [await startAuth(settings), await startApi(settings)];
  user = await site.user({ roles: ['inventory-manager'], attributes: { crm: { id: 'C-17' } } });
  const signIn = async () => (await site.signIn(user)).body;
  [kept, revoked, rotated] = [await signIn(), await signIn(), await signIn()];
  await site.refresh(rotated.refresh_token);
  await revoke(revoked.refresh_token);
  await site.code(user);
  await becomes(200, kept.access_token);
  await site.api(kept.access_token, '/api/inventory', { json: { sku: 'tea', name: 'Tea', quantity: 5 } });
  await site.api(kept.access_token, '/api/orders', { json: { items: [{ sku: 'tea', quantity: 2 }] } });
  await fillEmptyTables(settings.databaseUrl, 'grantwell', user.id);
  await fillEmptyTables(settings.apiDatabaseUrl, 'grantwell_api');
  await addTableByHand(settings.databaseUrl);
  // As from a much busier Postgres, whose dates are written day first.
  await store.db.query(`UPDATE grantwell.change_log SET txid = '900000000000'`);
  await store.db.query(`ALTER DATABASE ${new URL(settings.databaseUrl).pathname.slice(1)} SET DateStyle = 'SQL, DMY'`);
  await store.db.query(`UPDATE grantwell.uptime SET seconds = seconds + 60`);
});

test.after.always(async () => {
  await Promise.all([auth?.close(), api?.close(), store?.db.close()]);
  await Promise.all(places.map((place) => place.drop()));
});

/** Starts a backup, and runs `meanwhile` once it has come to a table that is locked. */
async function halfway(begin, meanwhile) {
  const waiting = `SELECT pid FROM pg_locks WHERE relation = 'grantwell.user_settings'::regclass AND NOT granted`;
  const { begun } = await store.db.transaction(async (tx) => {
    await tx.query('LOCK grantwell.user_settings');
    const begun = begin();
    const { pid } = await eventually('the backup waits', async () => (await tx.query(waiting))[0]);
    await meanwhile({ tx, pid, begun });
    return { begun };
  });
  return begun;
}

test('a backup of a running system is of one moment, and restores under a new secret', async (t) => {
  await halfway(
    () => backUp(source.settings, file),
    ({ tx }) => tx.query(`UPDATE grantwell.users SET name = 'Too late'`),
  );
  const secrets = { GRANTWELL_SECRET: random('new-secret-'), GRANTWELL_OLD_SECRET: source.settings.secret };
  const { settings } = await another(secrets);
  await restore(settings, file);
  t.deepEqual(await sql(settings.databaseUrl, 'SELECT name FROM grantwell.users'), [{ name: null }]);
  await t.notThrowsAsync(openStore({ ...settings, oldSecret: undefined }).then(({ db }) => db.close()));
});

test('a backup that fails or is interrupted leaves the earlier file, and nothing else', async (t) => {
  const before = fs.readFileSync(file);
  await halfway(
    () => t.throwsAsync(backUp(source.settings, file), { message: /unavailable/ }),
    ({ tx, pid }) => tx.query('SELECT pg_terminate_backend($1)', [pid]),
  );
  await halfway(
    () => spawnCli(['backup', file], { env: source.env }),
    async ({ begun }) => t.like(await begun.stop(), { signal: 'SIGTERM' }),
  );
  t.deepEqual(fs.readdirSync(folder), ['whole.backup']);
  t.true(before.equals(fs.readFileSync(file)));
});

test('a migration waits for a backup, which would otherwise find a rewritten table empty', async (t) => {
  const lock = `SELECT pg_try_advisory_xact_lock(hashtextextended('grantwell migrate grantwell', 0)) AS free`;
  await halfway(
    () => backUp(source.settings, file),
    async ({ tx }) => t.deepEqual(await tx.query(lock), [{ free: false }]),
  );
});

test('a backup goes only to a plain file, and needs a database that was used and its secret', async (t) => {
  await t.throwsAsync(backUp(source.settings, folder), { message: /is not a plain file/ });
  await t.throwsAsync(backUp(source.settings, join(folder, 'no/such')), { message: /^Cannot write .*ENOENT/ });
  await t.throwsAsync(backUp(empty.settings, file), { message: /nothing to back up/ });
  await t.throwsAsync(backUp({ ...source.settings, secret: random() }, file), { message: /is not the secret/ });
});

test("a backup without the API's data says so, also once a stray migration has made its tables here", async (t) => {
  const { settings } = await another();
  await (await openStore(settings)).db.close();
  const partial = join(scratchFolder(), 'partial.backup');
  t.regex((await backUp(settings, partial)).warnings.join(), /GRANTWELL_API_DATABASE_URL/);
  await migrate(settings.databaseUrl, SCHEMAS.api);
  t.regex((await backUp(settings, partial)).warnings.join(), /GRANTWELL_API_DATABASE_URL/);
  t.deepEqual((await backUp(source.settings, partial)).warnings, []);
});

let moved;

test('every table, constraint, trigger and sequence comes back as it was', async (t) => {
  await auth.close();
  auth = undefined;
  fs.chmodSync(file, 0o644);
  const summary = await backUp(source.settings, file);
  t.is(fs.statSync(file).mode & 0o777, 0o600);

  moved = await another({}, { apart: true });
  const { status, stdout, stderr } = await runCli(['restore', file, '--json'], { env: moved.env });
  t.is(status, 0, stderr);
  t.like(JSON.parse(stdout), { rows: summary.rows, made_at: summary.made_at });
  t.regex(stderr, /No migration makes grantwell\.by "hand"[\s\S]*grantwell\.roles\.note/);

  const expected = await contentsOf(source.settings);
  t.deepEqual(await contentsOf(moved.settings), expected);
  const tables = ['role_holders', 'passkeys', 'jobs', 'codes', 'second_factors', 'user_settings', 'change_log'];
  for (const table of tables) t.not(expected[`grantwell.${table}`].length, 0, table);
  t.is(expected['grantwell_api.orders'].length, 1);
  t.deepEqual(
    await sql(moved.settings.databaseUrl, 'SELECT action FROM grantwell.audit_log ORDER BY id DESC LIMIT 1'),
    [{ action: 'backup.restored' }],
  );
});

test('on the restored database, revocations hold, the grace period stays over, and a running guard follows', async (t) => {
  auth = await startAuth(moved.settings);
  const feed = async (query = '') => decodeJwt((await request(`${site.issuer}/revocations${query}`)).body);
  const full = await feed();
  t.is(Object.keys(full.revoked).length, 1);
  t.deepEqual((await feed(`?after=${full.cursor}`)).revoked, {});
  t.is((await site.api(revoked.access_token)).status, 401);
  t.is((await site.refresh(revoked.refresh_token)).status, 400);
  t.regex((await site.refresh(rotated.refresh_token)).body.error_description, /already used/);

  const { body } = await site.refresh(kept.refresh_token);
  await becomes(200, body.access_token);
  await revoke(body.refresh_token);
  await becomes(401, body.access_token);
});

test('a backup that is cut off, altered, foreign or of a newer format is refused before the database is opened', async (t) => {
  const whole = fs.readFileSync(file);
  const head = whole.indexOf('}\n') + 2;
  const starts = [];
  for (let at = head; at < whole.length; at += 4 + whole.readUInt32BE(at)) starts.push(at);
  const [, second, third, fourth] = starts;
  const parts = (...ranges) => Buffer.concat(ranges.map((range) => whole.subarray(...range)));
  const edited = (from, to) => Buffer.from(whole.toString('latin1').replace(from, to), 'latin1');
  const flipped = Buffer.from(whole);
  flipped[starts.at(-1) - 20] ^= 1;
  const cases = [
    [/cut off/, parts([0, 40])],
    [/cut off/, parts([0, whole.length - 1])],
    [/cut off/, parts([0, starts.at(-1)])],
    [/altered/, flipped],
    [/altered/, parts([0, second], [third])],
    [/altered/, parts([0, second], [third, fourth], [second, third], [fourth])],
    [/altered/, parts([0], [0, 1])],
    [/altered/, edited('"001-tenants",', '')],
    [/altered/, edited('{"made_at"', '["made_at"')],
    [/altered/, Buffer.concat([parts([0, head]), Buffer.alloc(4, 255)])],
    [/not a Grantwell backup/, Buffer.alloc(0)],
    [/not a Grantwell backup/, Buffer.from('PGDMP\x01\x0e\x00')],
    [/newer format 2/, edited('backup 1', 'backup 2')],
  ];
  const nowhere = `postgres://127.0.0.1:${await freePort()}/none`;
  const settings = { ...empty.settings, databaseUrl: nowhere, apiDatabaseUrl: nowhere };
  const bad = join(scratchFolder(), 'bad');
  for (const [index, [message, bytes]] of cases.entries()) {
    fs.writeFileSync(bad, bytes);
    await t.throwsAsync(restore(settings, bad), { message }, `case ${index}`);
  }
  await t.throwsAsync(restore({ ...settings, secret: random() }, file), { message: /GRANTWELL_OLD_SECRET/ });
  await t.throwsAsync(restore(settings, file, withMigrations(SCHEMAS.auth.migrations.slice(0, -1))), {
    message: /newer than this version/,
  });
  await t.throwsAsync(restore(settings, `${bad}.none`), { message: /^Cannot read .*ENOENT/ });
});

test('a database in use is refused, and the other one is left empty', async (t) => {
  const { databaseUrl } = empty.settings;
  const before = await contentsOf(source.settings);
  await t.throwsAsync(restore(source.settings, file), { message: /in use: its schema grantwell has/ });
  await t.throwsAsync(restore({ ...source.settings, databaseUrl }, file), { message: /its schema grantwell_api has/ });
  t.deepEqual(await contentsOf(source.settings), before);
  t.deepEqual(await schemasIn(databaseUrl), []);
});

test("a later release loads a backup at the backup's schema and migrates on, or else leaves nothing", async (t) => {
  const later = (statement) =>
    withMigrations([...SCHEMAS.auth.migrations, { name: '999-later', up: (knex) => knex.raw(statement) }]);
  const { settings } = empty;
  await t.throwsAsync(restore(settings, file, later('SELECT 1 / 0')), { message: /division by zero$/ });
  const cut = later('SELECT pg_terminate_backend(pg_backend_pid())');
  await t.throwsAsync(restore(settings, file, cut), { message: /database was lost before the commit/ });
  t.deepEqual(await schemasIn(settings.databaseUrl), []);

  const renaming = later(`ALTER TABLE grantwell.users RENAME email TO mail; UPDATE grantwell.users SET name = 'Later'`);
  await restore(settings, file, renaming);
  const users = await sql(settings.databaseUrl, 'SELECT mail, name FROM grantwell.users');
  t.deepEqual(users, [{ mail: user.email, name: 'Later' }]);
  t.deepEqual(await migrate(settings.databaseUrl, renaming.auth), []);
});
