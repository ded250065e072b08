import { createRootKey } from '@grantwell/auth-server/platform/storage/root-key';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { openDatabase } from '@grantwell/shared/database';
import { migrate, pendingMigrations } from '@grantwell/shared/migrate';
import { parseSettings } from '@grantwell/shared/settings';
import ava from 'ava';
import pg from 'pg';
import { authSchema } from '../../migrations/auth/index.ts';
import { createServerProcess } from '../harness/cluster.js';
import { createDatabase, sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';

const test = ava.serial;
const database = await createDatabase();
const env = { DATABASE_URL: database.url, GRANTWELL_SECRET: random('root-secret-') };
const nodes = await Promise.all([0, 1, 2, 3].map(() => createServerProcess('auth', env)));
const query = (text) => sql(database.url, text);

test.after.always(() => Promise.all(nodes.map((node) => node.kill())).then(database.drop));

async function refusedStart(t, settings) {
  await t.throwsAsync(nodes[0].start(settings));
  const { status, stderr } = await nodes[0].kill();
  t.is(status, 1);
  return stderr;
}

/** Makes the migration wait, with its first tables made, until the returned function is called. */
async function blockMigration() {
  const blocker = new pg.Client(database.url);
  await blocker.connect();
  await blocker.query(`
    SELECT pg_advisory_lock(1);
    CREATE FUNCTION block() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); END';
    CREATE EVENT TRIGGER block ON ddl_command_end WHEN TAG IN ('CREATE INDEX') EXECUTE FUNCTION block()`);
  return () => blocker.end();
}

async function waitingForLocks() {
  const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`;
  return (await query(waiting)).length;
}

test('of four nodes on an empty database one is killed while it migrates, and all come up with the same keys', async (t) => {
  const unblock = await blockMigration();
  t.teardown(unblock);
  const [victim, ...others] = nodes;
  victim.spawn();
  await eventually('it is half-way', async () => (await waitingForLocks()) === 1, 60_000);
  for (const node of others) node.spawn();
  await eventually('the others wait their turn', async () => (await waitingForLocks()) === 4, 60_000);
  await victim.kill();
  await unblock();

  await Promise.all([victim.start(), ...others.map((node) => node.answers('/readyz'))]);
  const [first, ...rest] = await Promise.all(nodes.map(async ({ url }) => (await request(`${url}/jwks`)).body.keys));
  t.deepEqual(first.map(({ alg }) => alg).sort(), ['ES256', 'ES256', 'RS256', 'RS256']);
  t.deepEqual(rest, [first, first, first]);
  t.deepEqual(await query('SELECT is_locked FROM grantwell.migrations_lock'), [{ is_locked: 0 }]);
  await Promise.all(nodes.map((node) => node.kill()));
});

test('a node with the wrong secret stops with one line, and changes nothing', async (t) => {
  const secrets = () => query('SELECT wrapped, kid FROM grantwell.root_key, grantwell.signing_keys ORDER BY kid');
  const before = await secrets();
  const stderr = await refusedStart(t, { GRANTWELL_SECRET: random('wrong-secret-') });
  t.regex(stderr, /^GRANTWELL_SECRET is not the secret that this database was set up with\. .*\n$/);
  t.is(before.length, 4);
  t.deepEqual(await secrets(), before);
});

test('an upgrade with the wrong secret migrates nothing, so the old version can still start', async (t) => {
  const { url, drop } = await createDatabase();
  const db = openDatabase(url);
  t.teardown(() => db.close().then(drop));
  await migrate(url, { ...authSchema, migrations: authSchema.migrations.slice(0, -1) });
  await createRootKey(db, env.GRANTWELL_SECRET);
  const settings = parseSettings({ DATABASE_URL: url, GRANTWELL_SECRET: random('wrong-secret-') });
  await t.throwsAsync(openStore(settings), { message: /is not the secret/ });
  t.deepEqual(await pendingMigrations(db, authSchema), [authSchema.migrations.at(-1).name]);
});

test('a node refuses a schema that is newer than it knows', async (t) => {
  await query(`INSERT INTO grantwell.migrations (name, batch) VALUES ('999-future', 2)`);
  t.regex(await refusedStart(t), /^The schema grantwell is newer .*999-future.*\n$/);
});
