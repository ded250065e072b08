import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import ava from 'ava';
import pg from 'pg';
import { assertingClient } from '../harness/asserting-client.js';
import { createCluster, createServerProcess } from '../harness/cluster.js';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startPostgres } from '../harness/postgres.js';
import { startRelay } from '../harness/relay.js';

// The same two nodes live through every outage of the database, in order.
const test = ava.serial;
const postgres = await startPostgres();
const relay = await startRelay(postgres);
const asserting = await assertingClient('asserting');
const cluster = await createCluster(postgres.url, {
  tenant: { clients: [asserting.entry] },
  env: { DATABASE_URL: relay.url },
});
const { nodes, apiServer } = cluster;
const user = await cluster.user();

test.after.always(async () => {
  await cluster.close();
  relay.close();
  await postgres.destroy();
});

const signIn = async (who = user) => (await cluster.signIn(who)).body;
const answers = (what, status, send) => eventually(what, async () => (await send()).status === status);
const allReady = () => Promise.all([...nodes, apiServer].map((server) => server.answers('/readyz')));
const summary = ({ status, headers }) => `${status}, Retry-After: ${headers.get('Retry-After')}`;
const COME_BACK = '503, Retry-After: 1';

/** Prepares one of each request that needs the database, and returns a function that sends them all. */
async function prepareRequests() {
  const browser = cluster.visitor();
  const [tokens, redemption] = [await signIn(), await cluster.code(user, {}, browser)];
  const assertion = await asserting.form(cluster.issuer);
  const form = { client_id: 'mobile', token: tokens.refresh_token };
  const send = () =>
    Promise.all([
      ...Array.from({ length: 30 }, () => cluster.refresh(tokens.refresh_token)),
      cluster.signIn(user),
      cluster.token(redemption),
      cluster.token(assertion),
      cluster.post('/revoke', form),
      cluster.post('/introspect', form),
      cluster.post('/par', new URL(cluster.authorization().url).searchParams),
      request(`${cluster.issuer}/userinfo`, { token: tokens.access_token }),
      browser.send(cluster.authorization().url),
      browser.send('/logout'),
      cluster.api(tokens.access_token, '/api/orders'),
    ]);
  return { tokens, redemption, send };
}

async function seeOutage(t, { tokens, send }) {
  // The first round meets the outage in the middle of its work, and the second is turned away at the door.
  for (let round = 0; round < 2; round++) {
    const replies = await send();
    t.deepEqual(
      replies.map((reply) => `${new URL(reply.url).pathname} ${summary(reply)}`),
      replies.map((reply) => `${new URL(reply.url).pathname} ${COME_BACK}`),
    );
    t.is(replies[0].body.error, 'temporarily_unavailable');
    if (round === 0) {
      for (const { url } of nodes) await answers('it is not ready', 503, () => request(`${url}/readyz`));
    }
  }
  t.is(summary(await cluster.serviceToken()), COME_BACK, 'a node that may have missed a change issues nothing');
  for (const { url } of [...nodes, apiServer]) t.is((await request(`${url}/healthz`)).status, 200);
  t.is((await cluster.api(tokens.access_token)).status, 200);
  for (const url of [cluster.issuer, cluster.issuer]) {
    t.is((await request(`${url}/.well-known/openid-configuration`)).body.issuer, cluster.issuer);
    t.is((await request(`${url}/jwks`)).body.keys.length, 4);
    t.is(summary(await request(`${url}/revocations`)), COME_BACK);
    t.is(summary(await request(`${url}/t/unheard-of/jwks`)), COME_BACK);
    t.is(
      summary(await request(`${nodes[0].url}/jwks`)),
      COME_BACK,
      "a host that was never looked up may be a tenant's",
    );
  }
}

async function seeRecovery(t, { tokens, redemption }) {
  await allReady();
  const refreshed = await eventually('a refresh is answered', async () => {
    const reply = await cluster.refresh(tokens.refresh_token);
    return reply.status !== 503 && reply;
  });
  t.is(refreshed.status, 200, refreshed.body.error_description);
  t.is((await cluster.api(refreshed.body.access_token, '/api/orders')).status, 200);
  if (redemption) t.is((await cluster.token(redemption)).status, 200);
}

test('an API that starts before the issuer answers 503, and then recovers by itself', async (t) => {
  apiServer.spawn();
  await apiServer.answers('/healthz');
  t.is(summary(await request(`${apiServer.url}/readyz`)), COME_BACK);
  t.is((await cluster.api(undefined, '/api/status')).status, 200);
  await Promise.all(nodes.map((node) => node.start()));
  const { access_token } = await signIn();
  await answers('the API accepts the token', 200, () => cluster.api(access_token));
});

test('while Postgres is stopped only discovery and the keys are served, and the token and the code in hand work afterwards', async (t) => {
  const prepared = await prepareRequests();
  await postgres.stop();
  try {
    await seeOutage(t, prepared);
  } finally {
    await postgres.start();
  }
  await seeRecovery(t, prepared);
});

test('a rotation that commits as Postgres hangs is answered 503, and its token still works an hour later', async (t) => {
  const prepared = await prepareRequests();
  const tokens = await signIn();
  const rotated = async () =>
    (await sql(postgres.url, 'SELECT FROM grantwell.grants WHERE rotated_at_uptime IS NOT NULL')).length;
  const before = await rotated();
  // A prepared statement travels without its text. Only the rotation sends the old hash as bytes.
  const [newest] = await sql(
    postgres.url,
    'SELECT refresh_hash FROM grantwell.grants ORDER BY created_at DESC LIMIT 1',
  );
  relay.stallAfter(newest.refresh_hash);
  try {
    const unanswered = cluster.refresh(tokens.refresh_token);
    await eventually('the rotation has committed', async () => (await rotated()) > before);
    await seeOutage(t, prepared);
    t.is(summary(await unanswered), COME_BACK);
    await sql(
      postgres.url,
      `UPDATE grantwell.uptime SET ticked_at = ticked_at - interval '1 hour';
       UPDATE grantwell.grants SET used_at = used_at - interval '1 hour'`,
    );
  } finally {
    relay.resume();
  }
  await seeRecovery(t, { tokens });
});

test('requests that give up on a locked table leave no statement waiting in Postgres', async (t) => {
  const tokens = await signIn();
  const locker = new pg.Client(postgres.url);
  await locker.connect();
  try {
    await locker.query('BEGIN; LOCK TABLE grantwell.users');
    const replies = await Promise.all([1, 2, 3, 4].map(() => cluster.refresh(tokens.refresh_token)));
    t.deepEqual(replies.map(summary), Array(4).fill(COME_BACK));
    const waiting = () => sql(postgres.url, 'SELECT FROM pg_locks WHERE NOT granted');
    await eventually('none waits', async () => (await waiting()).length === 0);
  } finally {
    await locker.end();
  }
  await seeRecovery(t, { tokens });
});

test('no outage of the database was logged as a fault of a server', (t) => {
  const logs = [...nodes, apiServer].flatMap((server) => server.process.logs());
  t.true(logs.some(({ msg }) => msg === 'Reading the change log works again'));
  t.deepEqual(
    logs.filter(({ level }) => level === 'error'),
    [],
  );
});

test('with the issuer down an API goes on for its set time, then answers 503, and catches up when it is back', async (t) => {
  const strict = await createServerProcess('api', { ...cluster.env, GRANTWELL_API_MAX_STALENESS: '1' });
  t.teardown(strict.kill);
  await strict.start();
  const askStrict = (token) => request(`${strict.url}/api/me`, { token });
  const leaver = await cluster.user();
  const [kept, revoked] = [(await signIn()).access_token, (await signIn(leaver)).access_token];

  await Promise.all(nodes.map((node) => node.kill()));
  await cluster.change((unit) => revokeUser(unit, leaver.id));
  await answers('the second is up', 503, () => askStrict(kept));
  t.is(summary(await askStrict(revoked)), COME_BACK);
  t.is((await request(`${strict.url}/readyz`)).status, 503);
  t.is((await cluster.api(kept)).status, 200, 'the other has five minutes');

  await nodes[1].start();
  await answers('it is back', 200, () => askStrict(kept));
  t.like(await askStrict(revoked), { status: 401, body: { code: 'token_revoked' } });
  await answers('the other has caught up', 401, () => cluster.api(revoked));
});

test('servers stop cleanly while Postgres hangs', async (t) => {
  relay.stallAfter('FROM grantwell.change_log');
  await eventually('the relay hangs', relay.isStalled);
  for (const ending of await Promise.all([nodes[1], apiServer].map((server) => server.process.stop()))) {
    t.like(ending, { status: 0, stderr: '' });
  }
});
