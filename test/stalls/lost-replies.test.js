import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { UNANSWERED } from '@grantwell/auth-server/domain/grants/lost-replies';
import { parseRefreshToken } from '@grantwell/auth-server/domain/grants/refresh-token';
import { CALLER_PATIENCE_MS } from '@grantwell/shared/freezes';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { startRelay } from '../harness/relay.js';
import { startStack } from '../harness/stack.js';
import { addApp, granted, HOUR, INVALID_GRANT, introspect, outcome } from '../tokens/verdicts.js';

const test = ava.serial;
const stack = await startStack({ api: false });
const { databaseUrl } = stack.settings;
const relay = await startRelay({ url: databaseUrl, port: new URL(databaseUrl).port });
/** The node that loses replies. The retries go to the stack's own, which knows only what the database says. */
const loser = await startNode(stack, { databaseUrl: relay.url });
const user = await stack.user();
test.after.always(async () => {
  await loser.close();
  relay.close();
  await stack.close();
});

const atLoser = (form, options) => request(`${loser.url}/token`, { form, ...options });
const form = (text, app) => ({ grant_type: 'refresh_token', client_id: 'mobile', refresh_token: text, ...app });
const signIn = async (app) =>
  parseRefreshToken(stack.store.vault, (await granted(stack.signIn(user, app))).refresh_token);
const refreshing = async (text, app) => outcome(await stack.refresh(text, app));
const passGrace = () => stack.db.query('UPDATE grantwell.uptime SET seconds = seconds + $1', [HOUR]);
const grantWhere = async ({ grantId }, condition) =>
  (await stack.db.query(`SELECT FROM grantwell.grants WHERE id = $1 AND ${condition}`, [grantId])).length > 0;
const recorded = (token) =>
  eventually('the lost reply is recorded', () => grantWhere(token, `(version > 0 OR ${UNANSWERED})`));

/** Sends a request that has to wait for a lock, and runs `meanwhile` before the lock is given up. */
async function sendHeldUp(takeLock, send, meanwhile) {
  const giveUp = new AbortController();
  const [reply] = await stack.db.transaction(async (tx) => {
    await tx.query(takeLock);
    const pending = send({ signal: giveUp.signal }).catch(() => 'hung up');
    const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    await eventually('it waits', async () => (await stack.db.query(waiting)).length > 0);
    await meanwhile(async () => {
      giveUp.abort();
      // The node reads its connections in order, so by this answer it has seen the other one close.
      await request(`${loser.url}/healthz`);
    });
    return [pending];
  });
  return reply;
}

/** Lets a refresh read its grant, and holds up the statement that rotates it. */
const HOLD_GRANTS = 'LOCK grantwell.grants IN SHARE MODE';

const handled = () => loser.logs.filter((line) => line.includes('POST /token')).length;

/** `delivered` is how many other replies have carried the token's successor. */
async function loseReply(token, app, delivered = 0) {
  const before = handled();
  await sendHeldUp(
    HOLD_GRANTS,
    (options) => atLoser(form(token.text, app), options),
    (hangUp) => hangUp(),
  );
  await eventually('the node is done with it', () => handled() > before);
  await eventually('the lost reply is recorded', () => grantWhere(token, `cardinality(replies) = ${delivered}`));
  await passGrace();
}

test('a token whose rotation committed and was answered 503 works much later, until a reply has left', async (t) => {
  const token = await signIn();
  relay.stallAfter(token.hash);
  t.is((await atLoser(form(token.text)).finally(relay.resume)).status, 503);
  await recorded(token);
  await passGrace();
  const { refresh_token: successor } = await granted(stack.refresh(token.text));
  t.is((await granted(stack.refresh(token.text))).refresh_token, successor, 'the grace period begins with that reply');
  await passGrace();
  t.deepEqual([await refreshing(token.text), await refreshing(successor)], [INVALID_GRANT, INVALID_GRANT]);
});

test('a rotation that reaches Postgres long after its 503 spends nothing', async (t) => {
  await eventually('the node is ready', async () => (await request(`${loser.url}/readyz`)).status === 200);
  const token = await signIn();
  const held = relay.holdBack(token.hash);
  t.is((await atLoser(form(token.text))).status, 503);
  await recorded(token);
  await (await held)();
  t.true((await introspect(stack, token.text)).active);
});

test('a token whose caller hung up during its rotation works much later, even with no grace period', async (t) => {
  const app = await addApp(stack, { refresh_grace: 0 });
  const token = await signIn(app);
  await loseReply(token, app);
  t.deepEqual([await refreshing(token.text, app), await refreshing(token.text, app)], ['ok', INVALID_GRANT]);
});

test('a retry that reaches the other node as the lost rotation commits is no reuse, with no grace period', async (t) => {
  const app = await addApp(stack, { refresh_grace: 0 });
  const token = await signIn(app);
  relay.stallAfter(token.hash);
  const giveUp = new AbortController();
  const lost = atLoser(form(token.text, app), { signal: giveUp.signal }).catch(() => {});
  await eventually('the rotation has committed', () => grantWhere(token, 'rotated_at_uptime IS NOT NULL'));
  giveUp.abort();
  const [retry] = await Promise.all([refreshing(token.text, app), lost.then(() => sleep(30)).then(relay.resume)]);
  t.is(retry, 'ok');
});

test('a caller who hangs up while its grant is locked spends nothing', async (t) => {
  const token = await signIn();
  const send = (options) => atLoser(form(token.text), options);
  await sendHeldUp('SELECT FROM grantwell.grants FOR UPDATE', send, (hangUp) => hangUp());
  await recorded(token);
  t.true((await introspect(stack, token.text)).active);
});

test('a token works much later if its rotation and the repeat of it both lost their replies', async (t) => {
  const token = await signIn();
  relay.stallAfter(token.hash);
  const first = atLoser(form(token.text));
  await eventually('the rotation has committed', () => grantWhere(token, 'rotated_at_uptime IS NOT NULL'));
  await sendHeldUp(
    HOLD_GRANTS,
    (options) => stack.refresh(token.text, {}, options),
    (hangUp) => hangUp(),
  );
  await first.finally(relay.resume);
  await eventually('both are recorded', () => grantWhere(token, UNANSWERED));
  await passGrace();
  t.is(await refreshing(token.text), 'ok');
});

test('a repeat whose reply is lost does not prolong a grace period that has begun', async (t) => {
  await eventually('the node is ready', async () => (await request(`${loser.url}/readyz`)).status === 200);
  const token = await signIn();
  await granted(stack.refresh(token.text));
  await loseReply(token, {}, 1);
  t.is(await refreshing(token.text), INVALID_GRANT);
});

test('a caller who sends its body slowly is not excused as late', async (t) => {
  const [fresh, spent] = [await signIn(), await signIn()];
  const { refresh_token: successor } = await granted(stack.refresh(spent.text));
  await passGrace();
  async function slowly({ text }) {
    const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
    const sent = httpRequest(`${stack.issuer}/token`, { method: 'POST', headers });
    sent.flushHeaders();
    await sleep(CALLER_PATIENCE_MS + 200);
    const [reply] = await once(sent.end(String(new URLSearchParams(form(text)))), 'response');
    return outcome({ status: reply.statusCode, body: await json(reply) });
  }
  t.deepEqual(await Promise.all([fresh, spent].map(slowly)), ['ok', INVALID_GRANT]);
  await passGrace();
  t.deepEqual([await refreshing(fresh.text), await refreshing(successor)], [INVALID_GRANT, INVALID_GRANT]);
});

test('a reply that is late counts as lost, until its successor is used', async (t) => {
  const token = await signIn();
  const late = await sendHeldUp(
    HOLD_GRANTS,
    () => atLoser(form(token.text)),
    () => sleep(CALLER_PATIENCE_MS),
  );
  await recorded(token);
  t.is(await grantWhere(token, UNANSWERED), await grantWhere(token, 'rotated_at_uptime IS NOT NULL'));
  // On a slow machine the statement times out first, and the retry makes the successor.
  const { refresh_token: successor } = late.status === 200 ? late.body : await granted(stack.refresh(token.text));
  const { refresh_token: newest } = await granted(stack.refresh(successor));
  t.deepEqual([await refreshing(token.text), await refreshing(newest)], [INVALID_GRANT, INVALID_GRANT]);
});

test('a lost reply excuses nothing once the other node has answered the retry', async (t) => {
  const token = await signIn();
  relay.stallAfter(token.hash);
  const lost = atLoser(form(token.text));
  await eventually('the rotation has committed', () => grantWhere(token, 'rotated_at_uptime IS NOT NULL'));
  const { refresh_token: successor } = await granted(stack.refresh(token.text));
  t.is((await lost.finally(relay.resume)).status, 503);
  await recorded(token);
  await passGrace();
  t.deepEqual([await refreshing(token.text), await refreshing(successor)], [INVALID_GRANT, INVALID_GRANT]);
});

test('a node does not judge a token whose lost reply it has yet to record', async (t) => {
  await eventually('the node is ready', async () => (await request(`${loser.url}/readyz`)).status === 200);
  const token = await signIn();
  relay.stallAfter(token.hash);
  t.is((await atLoser(form(token.text))).status, 503);
  const [retry] = await stack.db.transaction(async (tx) => {
    await tx.query('SELECT FROM grantwell.grants FOR UPDATE');
    relay.resume();
    await passGrace();
    await eventually('the node is ready', async () => (await request(`${loser.url}/readyz`)).status === 200);
    return [await atLoser(form(token.text))];
  });
  t.is(retry.body.error_description, 'The grant is being changed. Try again shortly.');
  t.is(outcome(await atLoser(form(token.text))), 'ok');
});

test('a spent token that was held up on its way ends nothing', async (t) => {
  const token = await signIn();
  const { refresh_token: successor } = await granted(stack.refresh(token.text));
  await passGrace();
  const reply = await sendHeldUp(
    'LOCK grantwell.users',
    () => atLoser(form(token.text)),
    () => sleep(CALLER_PATIENCE_MS),
  );
  t.deepEqual([reply.status, await refreshing(successor)], [503, 'ok']);
});

for (const [what, takeLock] of [
  ['before the code is read', 'LOCK grantwell.codes'],
  ['while it is being spent', 'SELECT FROM grantwell.codes FOR UPDATE'],
]) {
  test(`a caller who hangs up ${what} can send it again, and a second copy that was given up on ends nothing`, async (t) => {
    const redemption = await stack.code(user);
    const abandon = async (lock) => {
      const before = handled();
      await sendHeldUp(
        lock,
        (options) => atLoser(redemption, options),
        (hangUp) => hangUp(),
      );
      await eventually('the node is done with it', () => handled() > before);
    };
    await abandon(takeLock);
    const { refresh_token: token } = await granted(stack.token(redemption));
    await abandon('LOCK grantwell.codes');
    t.is(await refreshing(token, { client_id: 'spa' }), 'ok');
  });
}
