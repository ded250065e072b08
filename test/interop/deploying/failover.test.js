import { followChanges } from '@grantwell/auth-server/platform/changes/follow';
import ava from 'ava';
import { createCluster } from '../../harness/cluster.js';
import { sql } from '../../harness/database.js';
import { startDebianPostgres } from '../../harness/debian.js';
import { eventually } from '../../harness/eventually.js';
import { request } from '../../harness/http.js';
import { startRelay } from '../../harness/relay.js';

// One failover, in order. The relay is the address that an operator would move.
const test = ava.serial;
const primary = await startDebianPostgres();
const replica = await startDebianPostgres({ primary });
const target = { ...primary };
const address = await startRelay(target);
const cluster = await createCluster(address.url);
const { nodes, apiServer } = cluster;
const user = await cluster.user();

test.after.always(async () => {
  await cluster.close();
  address.close();
  await Promise.all([primary.crash(), replica.crash()]);
});

const signIn = async () => (await cluster.signIn(user)).body;
const refreshed = async ({ refresh_token }) => (await cluster.refresh(refresh_token)).body;
const revoke = ({ refresh_token }) => cluster.post('/revoke', { client_id: 'mobile', token: refresh_token });
const refusedAtApi = ({ access_token }) =>
  eventually('the API refuses it', async () => (await cluster.api(access_token)).status === 401);

async function cutReplication() {
  const [{ lsn }] = await sql(primary.url, 'SELECT pg_current_wal_lsn() AS lsn');
  const holds = async (condition, values) => (await sql(replica.url, `SELECT WHERE ${condition}`, values)).length > 0;
  await eventually('the replica has caught up', () => holds('pg_last_wal_replay_lsn() >= $1', [lsn]));
  await sql(replica.url, `ALTER SYSTEM SET primary_conninfo = ''`);
  await sql(replica.url, 'SELECT pg_reload_conf()');
  await eventually('it receives no more', () => holds('NOT EXISTS (SELECT FROM pg_stat_wal_receiver)'));
}

/** Stands for a node behind a pooler that hides the failover: none of its reads fails. */
const batches = [];
const sheltered = followChanges({ query: (text, values) => sql(address.url, text, values) }, (batch) =>
  batches.push(batch),
);

let kept, revoked, lostRefresh, lostRevocation;

test.before(async () => {
  await cluster.start();
  [kept, revoked, lostRefresh, lostRevocation] = await Promise.all([
    signIn().then(refreshed),
    signIn(),
    signIn(),
    signIn(),
  ]);
  await revoke(revoked);
  await cutReplication();
  lostRefresh = await refreshed(lostRefresh);
  await revoke(lostRevocation);
  await refusedAtApi(lostRevocation);
  await sheltered.poll();
  await primary.crash();
  target.port = replica.port;
});

test('nodes that reach a replica before its promotion issue nothing, and the API goes on checking tokens', async (t) => {
  for (const node of nodes) {
    await eventually('it names the cause', async () => {
      await request(`${node.url}/readyz`);
      return node.process.logs().some(({ status, reason }) => status === 503 && /read-only replica/.test(reason));
    });
  }
  for (const reply of [await cluster.serviceToken(), await cluster.refresh(kept.refresh_token)])
    t.is(reply.status, 503);
  t.is((await cluster.api(kept.access_token)).status, 200);
  t.is((await cluster.api(revoked.access_token)).status, 401);
});

test('after the promotion all recover with no restart, and replicated tokens and revocations hold', async (t) => {
  await sql(replica.url, 'SELECT pg_promote()');
  await Promise.all([...nodes, apiServer].map((server) => server.answers('/readyz')));
  const next = await refreshed(kept);
  t.is((await cluster.api(next.access_token, '/api/orders')).status, 200);
  t.is((await refreshed(revoked)).error, 'invalid_grant');
  t.is((await cluster.api(revoked.access_token)).status, 401);
  t.is((await request(`${cluster.issuer}/userinfo`, { token: revoked.access_token })).status, 401);
  await revoke(next);
  await refusedAtApi(next);
  const lines = [...nodes, apiServer].flatMap((server) => server.process.logs());
  t.deepEqual(
    lines.filter(({ level }) => level === 'error'),
    [],
  );
});

test('what never reached the replica is lost as the manual says: a refresh signs out, a revocation is undone', async (t) => {
  t.is((await refreshed(lostRefresh)).error, 'invalid_grant');
  t.truthy((await refreshed(lostRevocation)).access_token);
});

test('a node that saw no failed read still forgets all that it had from the old primary', async (t) => {
  // The new primary's transaction ids pass the old one's, so they do not give the change away.
  await sql(replica.url, 'BEGIN; SELECT pg_current_xact_id(); COMMIT;'.repeat(1000));
  await sheltered.poll();
  await sheltered.poll();
  t.deepEqual(
    batches.map(({ whole }) => whole),
    [true, true, false],
  );
});
