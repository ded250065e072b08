import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLER_PATIENCE_MS } from '@grantwell/shared/freezes';
import ava from 'ava';
import { administered, CLIENTS } from '../administering/administrators.js';
import { createCluster } from '../harness/cluster.js';
import { createDatabase } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { granted, INVALID_GRANT, introspect, outcome } from '../tokens/verdicts.js';

const test = ava.serial;
const database = await createDatabase({ template: process.env.GRANTWELL_TEST_TEMPLATE });
const cluster = await createCluster(database.url, { tenant: { clients: CLIENTS } });
const [frozen, other] = cluster.nodes;
await Promise.all(cluster.nodes.map((node) => node.start()));
const [site, user] = [await administered(cluster), await cluster.user()];
test.after.always(() => cluster.close().then(database.drop));

const refreshing = (refresh_token) => ({ grant_type: 'refresh_token', client_id: 'mobile', refresh_token });
const passGrace = () => cluster.store.db.query('UPDATE grantwell.uptime SET seconds = seconds + 3600');

/** Resolves once the frozen node's machine has the request. With `hangUp` false, it is as behind a proxy that hides one. */
async function abandon(path, form, { hangUp = false, headers = '' } = {}) {
  const body = String(new URLSearchParams(form));
  const socket = connect(frozen.port, '127.0.0.1');
  await once(socket, 'connect');
  const entity = body && `Content-Type: application/x-www-form-urlencoded\r\n`;
  const head = `POST ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n${headers}${entity}`;
  await new Promise((sent) => socket.write(`${head}Content-Length: ${body.length}\r\n\r\n${body}`, sent));
  if (hangUp) socket.end();
  return { status: text(socket).then((answer) => Number(answer.split(' ')[1])) };
}

/** Freezes the node for the length of `work`, and at least for longer than callers wait. */
async function whileFrozen(work, ms = CALLER_PATIENCE_MS + 200) {
  frozen.freeze();
  const [abandoned] = await Promise.all([work(), sleep(ms)]).finally(frozen.thaw);
  const statuses = await Promise.all(abandoned.map(({ status }) => status));
  await frozen.answers('/readyz');
  return statuses;
}

for (const [how, hangUp, ms] of [
  ['behind a proxy that hides their hang-up', false, undefined],
  ['that hang up on it, however short the freeze', true, 0],
]) {
  test(`a node that thaws signs out none of the phones ${how}`, async (t) => {
    const first = [];
    for (let phone = 0; phone < 20; phone++) first.push((await granted(cluster.signIn(user))).refresh_token);
    let next;
    const statuses = await whileFrozen(async () => {
      const abandoned = await Promise.all(first.map((token) => abandon('/token', refreshing(token), { hangUp })));
      next = await Promise.all(first.map((token) => granted(other.post('/token', refreshing(token)))));
      await passGrace();
      return abandoned;
    }, ms);
    if (!hangUp) t.deepEqual(new Set(statuses), new Set([503]));
    const later = await Promise.all(next.map(({ refresh_token }) => frozen.post('/token', refreshing(refresh_token))));
    t.deepEqual(new Set(later.map(outcome)), new Set(['ok']));

    t.is(outcome(await frozen.post('/token', refreshing(first[0]))), INVALID_GRANT, 'real reuse');
    t.is(outcome(await other.post('/token', refreshing(later[0].body.refresh_token))), INVALID_GRANT);
  });
}

test('a request that waited through a freeze spends nothing and changes nothing, unless it is a sign-out', async (t) => {
  const [kept, leaving] = [await granted(cluster.signIn(user)), await granted(cluster.signIn(user))];
  const [unredeemed, redeemed] = [await cluster.code(user), await cluster.code(user)];
  const headers = `Authorization: Bearer ${await site.tokenOfService('ops')}\r\n`;
  let ofCode;
  const statuses = await whileFrozen(async () => {
    const abandoned = [
      await abandon('/token', refreshing(kept.refresh_token)),
      await abandon('/token', unredeemed),
      await abandon('/token', redeemed),
      await abandon('/api/v1/admin/tenants/default/revoke', {}, { headers }),
      await abandon('/revoke', { client_id: 'mobile', token: leaving.refresh_token }),
    ];
    ofCode = await granted(other.post('/token', redeemed));
    return abandoned;
  });
  t.deepEqual(statuses, [503, 503, 503, 503, 200]);
  t.true((await introspect(cluster, kept.refresh_token)).active);
  t.true((await introspect(cluster, ofCode.refresh_token, { client_id: 'spa' })).active);
  t.is(outcome(await cluster.token(unredeemed)), 'ok');
  t.false((await introspect(cluster, leaving.refresh_token)).active);
});

test('a rotation that commits while its node is frozen goes on yielding its successor', async (t) => {
  const { refresh_token: token } = await granted(cluster.signIn(await cluster.user()));
  const { db } = cluster.store;
  await whileFrozen(async () => {
    frozen.thaw();
    return db
      .transaction(async (tx) => {
        await tx.query('LOCK grantwell.grants IN SHARE MODE');
        const abandoned = await abandon('/token', refreshing(token));
        const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
        await eventually('the rotation waits', async () => (await db.query(waiting)).length > 0);
        frozen.freeze();
        return [abandoned];
      })
      .finally(() => sleep(CALLER_PATIENCE_MS + 200));
  });
  await passGrace();
  t.is(outcome(await frozen.post('/token', refreshing(token))), 'ok');
});
