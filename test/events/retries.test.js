import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { countWaiting } from '@grantwell/auth-server/platform/jobs/queue';
import { DAY, HOUR, MINUTE } from '@grantwell/auth-server/platform/time/clock';
import ava from 'ava';
import { CLIENTS } from '../administering/administrators.js';
import { moveClock, stopClock } from '../harness/clock.js';
import { eventually } from '../harness/eventually.js';
import { freePort } from '../harness/ports.js';
import { startStack } from '../harness/stack.js';
import { verifies } from '../harness/webhook-receiver.js';
import { withFeed } from './feed.js';
import { latestIs, receiverFor } from './webhooks.js';

const test = ava.serial;
stopClock();
const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });

/** The admin API, with a token that is good at the time that the clock shows. */
let site = await withFeed(stack);
test.after.always(() => stack.close());

async function passTime(seconds) {
  moveClock(seconds);
  site = await withFeed(stack);
}

/** Replaces the webhook `crm`, and sends it an event. */
async function tryWith(t, answer, changes) {
  const receiver = await receiverFor(t);
  receiver.answer = answer;
  await site.call('DELETE', '/webhooks/crm');
  await site.call('POST', '/webhooks', { ...receiver.webhook(['key.revoked']), ...changes });
  await site.call('POST', '/webhooks/crm/test');
  return receiver;
}

/** Seconds until the try after this one. A job that is running is due only when its claim of 45 s lapses. */
const pauseAfter = (tries) =>
  eventually(`try ${tries} is over`, async () => {
    const pause = (Date.parse((await latestIs(site, { tries })).next_try_at) - Date.now()) / 1000;
    return pause !== 45 && pause;
  });

test('a delivery is tried after seconds, then hourly for days, under one id and with a fresh signature', async (t) => {
  const receiver = await tryWith(t, () => 500);
  const pauses = [];
  for (let tries = 1; tries <= 3; tries++) {
    pauses.push(await pauseAfter(tries));
    await passTime(pauses.at(-1));
  }
  t.deepEqual(pauses, [1, 2, 4]);
  await pauseAfter(4);
  t.is(await countWaiting(stack.db, 'webhook'), 1);
  await stack.db.query('UPDATE grantwell.jobs SET tries = 60');
  await passTime(2.5 * DAY);
  t.is(await pauseAfter(5), HOUR);
  const { requests } = receiver;
  t.is(new Set(requests.map(({ headers, body }) => headers['webhook-id'] + body)).size, 1);
  t.deepEqual(
    requests.map(({ verified }) => verified),
    Array(5).fill(true),
  );

  await passTime(DAY / 2);
  t.like(await latestIs(site, { status: 'failed' }), { tries: 5, last_answer: 500, next_try_at: null });
  t.is(await countWaiting(stack.db, 'webhook'), 0);
});

test('deliveries are kept as long as their events', async (t) => {
  await passTime(26 * DAY);
  await deleteExpired(stack.db);
  t.is((await site.all('/webhooks/crm/deliveries')).length, 1);
  await passTime(2 * DAY);
  await deleteExpired(stack.db);
  t.deepEqual(await stack.db.query('SELECT FROM grantwell.webhook_deliveries'), []);
});

test("Retry-After holds back all of the webhook's deliveries, for an hour at most", async (t) => {
  const receiver = await tryWith(t, () => [429, { 'Retry-After': '120' }], { events: ['role.created'] });
  t.is(await pauseAfter(1), 2 * MINUTE);
  await site.call('POST', '/roles', { name: 'waits' });
  t.is(await pauseAfter(0), 2 * MINUTE);
  receiver.answer = () => [503, { 'Retry-After': new Date(Date.now() + 9 * DAY * 1000).toUTCString() }];
  await passTime(2 * MINUTE);
  await eventually('it rests again', async () => (await pauseAfter(1)) === HOUR);

  receiver.answer = () => 200;
  await site.call('POST', '/webhooks/crm/test');
  t.like(await latestIs(site, { status: 'delivered' }), { type: 'webhook.tested' }, 'a trial ends the pause');
});

test('a redirect is a failure, and is not followed', async (t) => {
  const receiver = await tryWith(t, () => [307, { Location: '/elsewhere' }]);
  t.like(await latestIs(site, { tries: 1 }), {
    status: 'pending',
    last_cause: 'the receiver answered 307, and no redirect is followed',
  });
  t.like(receiver.requests, [{ path: '/events' }]);
});

test('a receiver that hangs is given 15 seconds', async (t) => {
  const { setTimeout: real } = globalThis;
  globalThis.setTimeout = (run, ms, ...rest) => real(run, ms === 15_000 ? 100 : ms, ...rest);
  t.teardown(() => Object.assign(globalThis, { setTimeout: real }));
  await tryWith(t, () => new Promise(() => {}));
  t.like(await latestIs(site, { tries: 1 }), { status: 'pending', last_cause: 'there was no answer in 15 s' });
});

test('a pending delivery goes to a corrected URL', async (t) => {
  const receiver = await tryWith(t, () => 200, { url: `http://127.0.0.1:${await freePort()}/` });
  t.like(await latestIs(site, { tries: 1 }), { last_answer: null, last_cause: 'the request failed (ECONNREFUSED)' });
  await site.call('PATCH', '/webhooks/crm', { url: receiver.url });
  await passTime(await pauseAfter(1));
  t.like(await latestIs(site, { status: 'delivered' }), { tries: 2, last_answer: 200 });
});

test('the old secret stops signing when its overlap ends', async (t) => {
  const receiver = await tryWith(t, () => 200);
  await receiver.received(1);
  const { secret } = (await site.call('POST', '/webhooks/crm/rotate-secret', { overlap: HOUR })).body;
  const signers = [];
  for (const [index, seconds] of [HOUR - 1, 1].entries()) {
    await passTime(seconds);
    await site.call('POST', '/webhooks/crm/test');
    const request = (await receiver.received(index + 2)).at(-1);
    signers.push([request.verified, verifies(request, secret)]);
  }
  t.deepEqual(signers, [
    [true, true],
    [false, true],
  ]);
});
