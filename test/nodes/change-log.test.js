// Followers are polled by hand here, so that each read falls exactly between two commits.
import { followChanges } from '@grantwell/auth-server/platform/changes/follow';
import { createFeed } from '@grantwell/auth-server/protocol/oauth/feed';
import { openDatabase } from '@grantwell/shared/database';
import { migrate } from '@grantwell/shared/migrate';
import ava from 'ava';
import pg from 'pg';
import { authSchema } from '../../migrations/auth/index.ts';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { startPostgres } from '../harness/postgres.js';

const test = ava.serial;
const postgres = await startPostgres();
await migrate(postgres.url, authSchema);
const db = openDatabase(postgres.url, { timeoutMs: 0 });

test.beforeEach(() => db.query('DELETE FROM grantwell.change_log'));
test.after.always(() => db.close().then(postgres.destroy));

const REVOKE = `INSERT INTO grantwell.change_log (tenant_id, kind, subject, expires_at)
  VALUES ('default', 'revoked', $1, now() + interval '1 hour')`;
const revoke = (subject) => sql(postgres.url, REVOKE, [subject]);

/** A node's follower and feed. `read` polls, and gives what a guard at `cursor` is then told. */
function createNode() {
  const feed = createFeed('https://issuer.invalid');
  const heard = [];
  const follower = followChanges({ query: (text, values) => sql(postgres.url, text, values) }, (batch) => {
    heard.push(...batch.changes.map(({ subject }) => subject));
    feed.learn(batch);
  });
  return {
    heard,
    async read(after) {
      await follower.poll();
      const { cursor, revoked } = await feed.sign({ sign: async (_alg, _typ, claims) => claims }, after);
      return { cursor, revoked: Object.keys(revoked) };
    },
  };
}

/** Returns a connection whose revocation began before another, and has yet to commit. */
async function revokeOutOfOrder(t) {
  const slow = new pg.Client(postgres.url);
  await slow.connect();
  t.teardown(() => slow.end());
  await slow.query('BEGIN');
  await slow.query(REVOKE, ['began first']);
  await revoke('committed first');
  return slow;
}

test('a row that commits after a later one is heard once by each node, and reaches a guard that changes nodes', async (t) => {
  const [one, other] = [createNode(), createNode()];
  await Promise.all([one.read(), other.read()]);
  const slow = await revokeOutOfOrder(t);
  const { cursor, revoked } = await one.read();
  t.deepEqual(revoked, ['committed first']);
  await Promise.all([one.read(), other.read()]);

  await slow.query('COMMIT');
  for (const node of [one, other]) {
    t.true((await node.read(cursor)).revoked.includes('began first'));
    await node.read();
    t.deepEqual(node.heard, ['committed first', 'began first']);
  }
});

test('a transaction that stays open makes the feed repeat nothing, and is heard when it commits', async (t) => {
  const [one, other] = [createNode(), createNode()];
  const slow = await revokeOutOfOrder(t);
  const cursor = await eventually('the cursor has passed the open transaction', async () => {
    const { cursor } = await one.read();
    return (await one.read(cursor)).revoked.length === 0 && cursor;
  });
  await revoke('next');
  for (const node of [one, other]) t.deepEqual((await node.read(cursor)).revoked, ['next']);

  await slow.query('COMMIT');
  for (const node of [one, other]) {
    const answer = await node.read(cursor);
    t.deepEqual(answer.revoked.sort(), ['began first', 'next']);
    t.regex(answer.cursor, /^\d+$/, 'a node of 0.1.0 can read it');
    t.deepEqual((await node.read(answer.cursor)).revoked, []);
  }
});

test('a row is heard even if a crash that no poll saw has made Postgres give out a transaction id again', async (t) => {
  const abortSome = (count) => sql(postgres.url, 'BEGIN; SELECT pg_current_xact_id(); ROLLBACK;'.repeat(count));
  const node = createNode();
  await revoke('before');
  // A transaction that is rolled back does not wait for the disk, so a crash can forget that its id was used.
  await abortSome(50);
  const { cursor } = await node.read();
  await postgres.crash();
  await postgres.start();
  await revoke('after');
  await abortSome(50);
  t.deepEqual((await node.read(cursor)).revoked, ['after']);
});

test('rows restored from a Postgres whose transaction ids were further on are listed once, and hide no new one', async (t) => {
  const node = createNode();
  await revoke('restored');
  await db.query(`UPDATE grantwell.change_log SET txid = '4000000000'`);
  const { cursor, revoked } = await node.read();
  t.deepEqual(revoked, ['restored']);
  await revoke('new');
  t.deepEqual((await node.read(cursor)).revoked, ['new']);
  t.deepEqual(node.heard, ['restored', 'new']);
});
