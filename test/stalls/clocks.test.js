import { UPTIME } from '@grantwell/auth-server/platform/time/uptime';
import { PREPARED } from '@grantwell/shared/database';
import ava from 'ava';
import { moveClock } from '../harness/clock.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { startRelay } from '../harness/relay.js';
import { startStack } from '../harness/stack.js';
import { DAY, granted } from '../tokens/verdicts.js';

const test = ava.serial;
const stack = await startStack();
test.after.always(stack.close);

const readiness = (url, status) =>
  eventually(`${url} answers ${status}`, async () => {
    const reply = await request(`${url}/readyz`);
    return reply.status === status && reply.body;
  });

test('reading the uptime costs the same after thousands of ticks under an old snapshot', async (t) => {
  const read = `SELECT ${UPTIME}`;
  const pages = await stack.db.transaction(async (tx) => {
    await tx.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY');
    return stack.db.transaction(async (reader) => {
      // By now Postgres has settled on a plan, for a table of one row.
      for (let reads = 0; reads < 10; reads++)
        await Promise.all([tx.query('SELECT'), reader.query(read, [], PREPARED)]);
      await stack.db.query(`INSERT INTO grantwell.uptime (seconds) SELECT -n FROM generate_series(1, 30000) n;
        DELETE FROM grantwell.uptime WHERE seconds < 0`);
      const [{ 'QUERY PLAN': plans }] = await reader.query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${read}`);
      return plans[0].Plan['Shared Hit Blocks'] + plans[0].Plan['Shared Read Blocks'];
    });
  });
  t.true(pages < 20, `${pages} pages`);
});

test('discovery and the keys are served for five minutes of an outage, and no longer', async (t) => {
  const { databaseUrl } = stack.settings;
  const relay = await startRelay({ url: databaseUrl, port: new URL(databaseUrl).port });
  const [node, acme] = [await startNode(stack, { databaseUrl: relay.url }), await stack.addTenant()];
  t.teardown(node.close);
  const paths = ['/.well-known/openid-configuration', '/jwks', `/t/${acme.id}/jwks`];
  const statuses = () => Promise.all(paths.map(async (path) => (await request(node.url + path)).status));
  await request(node.url + paths[2]);
  relay.close();
  await readiness(node.url, 503);
  t.deepEqual(await statuses(), [200, 200, 200]);

  const real = performance.now.bind(performance);

  performance.now = () => real() + 5 * 60_000;
  t.deepEqual(await statuses(), [503, 503, 503]);
});

for (const [seconds, words] of [
  [120, /clock is 1[12]\d s ahead of the database's/],
  [-120, /clock is 1[12]\d s behind the database's/],
]) {
  test(`a node whose clock is off by ${seconds} s is not ready, and says why`, async (t) => {
    const servers = [stack.issuer, stack.audience];
    moveClock(seconds);
    try {
      for (const url of servers)
        await eventually('it says so', async () => words.test((await readiness(url, 503)).detail));
    } finally {
      moveClock(-seconds);
    }
    t.like(await readiness(stack.issuer, 200), { status: 'ok' });
  });
}

test('a running server deletes what has expired, but nothing while its clock is a year ahead', async (t) => {
  const { refresh_token } = await granted(stack.signIn(await stack.user()));
  await stack.db.query(`INSERT INTO grantwell.change_log (tenant_id, kind, subject, expires_at)
    VALUES ('default', 'revoked', 'expired', now() - interval '1 hour')`);
  const isKept = async () =>
    (await stack.db.query(`SELECT FROM grantwell.change_log WHERE subject = 'expired'`)).length;
  const logged = stack.logs.length;
  const refused = () => stack.logs.slice(logged).some((line) => /ahead of.*Housekeeping failed/.test(line));
  moveClock(366 * DAY);
  await eventually('housekeeping has had its turn', refused, 60_000).finally(() => moveClock(-366 * DAY));
  await eventually('the expired row is deleted', async () => !(await isKept()), 60_000);
  t.is((await stack.refresh(refresh_token)).status, 200);
});
