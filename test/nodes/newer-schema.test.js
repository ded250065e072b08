import { openDatabase, PREPARED } from '@grantwell/shared/database';
import ava from 'ava';
import { startStack } from '../harness/stack.js';

const test = ava.serial;
const stack = await startStack({ api: false });
const db = openDatabase(stack.env.DATABASE_URL, { connections: 1, timeoutMs: 0 });
test.after.always(() => db.close().then(stack.close));

test('a running node goes on signing in and refreshing after a newer one changes the type of a column', async (t) => {
  const user = await stack.user();
  const signInAndRefresh = async () => {
    const { status, body } = await stack.signIn(user);
    return [status, (await stack.refresh(body.refresh_token)).status];
  };
  const several = () => Promise.all(Array.from({ length: 4 }, signInAndRefresh));
  await several();
  await db.query('ALTER TABLE grantwell.grants ALTER mark TYPE varchar(100)');
  t.deepEqual(await several(), Array(4).fill([200, 200]));
  t.deepEqual(await db.query('SELECT count(*)::int FROM grantwell.grants'), [{ count: 8 }]);
});

test('a prepared statement outlives a change to the type of a parameter, and is then prepared again', async (t) => {
  const id = '00000000-0000-4000-8000-000000000001';
  const text = 'SELECT true AS found FROM things WHERE id = $1';
  await db.query(`CREATE TABLE things AS SELECT '${id}'::uuid AS id`);
  await db.query(text, [id], PREPARED);
  await db.query('ALTER TABLE things ALTER id TYPE text');
  for (let times = 0; times < 2; times++) t.deepEqual(await db.query(text, [id], PREPARED), [{ found: true }]);
  t.deepEqual(await db.query('SELECT statement FROM pg_prepared_statements'), [{ statement: text }]);
});

test('a prepared statement whose table is gone fails with the reason', async (t) => {
  await db.query('CREATE TABLE doomed ()');
  await db.query('SELECT FROM doomed', [], PREPARED);
  await db.query('DROP TABLE doomed');
  await t.throwsAsync(db.query('SELECT FROM doomed', [], PREPARED), { message: /"doomed" does not exist/ });
});
