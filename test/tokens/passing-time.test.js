import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import test from 'ava';
import { moveClock, stopClock } from '../harness/clock.js';
import { startStack } from '../harness/stack.js';
import {
  addApp,
  apiCaughtUp,
  DAY,
  EXPIRED,
  granted,
  HOUR,
  INVALID_GRANT,
  introspect,
  LIVE,
  MINUTE,
  outcome,
  REVOKED,
  revoke,
  verdicts,
} from './verdicts.js';

let stack;
let user;
/** The grace period's clock cannot be stopped, so this one's is long enough for real seconds not to matter. */
let patient;
test.before(async () => {
  stopClock();
  // Keys have their own tests.
  stack = await startStack({ tenant: { key_rotation_days: 3650 } });
  [user, patient] = await Promise.all([stack.user(), addApp(stack, { refresh_grace: 300 })]);
});
test.after.always(() => stack?.close());

const signIn = (client) => granted(stack.signIn(user, client));
const refreshed = (tokens, client) => granted(stack.refresh(tokens.refresh_token, client));
const refreshing = async (tokens, client) => outcome(await stack.refresh(tokens.refresh_token, client));

async function passTime(seconds) {
  await stack.passTime(seconds);
  await deleteExpired(stack.db);
}

test.serial('the grace period counts from first use, and a repeat does not prolong it', async (t) => {
  const [first, otherDevice] = [await signIn(patient), await signIn(patient)];
  await passTime(HOUR);
  const second = await refreshed(first, patient);
  await passTime(200);
  t.is((await refreshed(first, patient)).refresh_token, second.refresh_token);
  await passTime(100);
  t.is(await refreshing(first, patient), INVALID_GRANT);
  t.is(await refreshing(second, patient), INVALID_GRANT);
  t.is(await refreshing(otherDevice, patient), 'ok');
});

test.serial('by default, a repeat after ten seconds is reuse', async (t) => {
  const first = await signIn();
  const second = await refreshed(first);
  await passTime(10);
  t.deepEqual([await refreshing(first), await refreshing(second)], [INVALID_GRANT, INVALID_GRANT]);
});

test.serial('time in which the database was not serving does not count against the grace period', async (t) => {
  const first = await signIn(patient);
  const lost = await refreshed(first, patient);
  moveClock(HOUR);
  await stack.db.query(`UPDATE grantwell.uptime SET ticked_at = ticked_at - interval '1 hour'`);
  t.is((await refreshed(first, patient)).refresh_token, lost.refresh_token);
});

test.serial('a refresh token lasts 30 days unused', async (t) => {
  const [used, unused] = [await signIn(), await signIn()];
  await passTime(30 * DAY - 1);
  const next = await refreshed(used);
  await passTime(1);
  t.is(await refreshing(unused), INVALID_GRANT);
  t.is(await refreshing(next), 'ok');
});

test.serial(
  'a sign-in from a browser goes on past day 14 and past its session, for a year and no longer',
  async (t) => {
    const spa = { client_id: 'spa' };
    let tokens = await granted(stack.token(await stack.code(user)));
    for (const seconds of [...Array(14).fill(25 * DAY), 15 * DAY - 1]) {
      await passTime(seconds);
      tokens = await refreshed(tokens, spa);
    }
    t.deepEqual(await verdicts(stack, tokens.access_token, spa), LIVE);
    await passTime(1);
    t.regex((await stack.refresh(tokens.refresh_token, spa)).body.error_description, /has expired/);
  },
);

test.serial('a shorter lifetime counts at once, and a longer one revives nothing', async (t) => {
  const app = await addApp(stack, { refresh_idle_lifetime: HOUR });
  const idle = await signIn(app);
  await passTime(30 * MINUTE);
  const younger = await signIn(app);
  await passTime(30 * MINUTE);
  await stack.apply({ clients: [{ ...app, refresh_idle_lifetime: DAY }] });
  t.is(await refreshing(idle, app), INVALID_GRANT);
  const renewed = await refreshed(younger, app);
  await passTime(2 * HOUR);
  t.like(await introspect(stack, renewed.refresh_token, app), { active: true });
  await stack.apply({ clients: [{ ...app, refresh_absolute_lifetime: 2 * HOUR }] });
  t.is(await refreshing(renewed, app), INVALID_GRANT);
});

test.serial('a code lasts a minute', async (t) => {
  const browser = stack.visitor();
  const [prompt, late] = [await stack.code(user, patient, browser), await stack.code(user, patient, browser)];
  await passTime(MINUTE - 1);
  t.is(outcome(await stack.token(prompt)), 'ok');
  await passTime(1);
  t.is(outcome(await stack.token(late)), INVALID_GRANT);
});

test.serial('an access token lasts 15 minutes, and can be revoked while the API still tolerates it', async (t) => {
  const [kept, revoked] = [await signIn(), await signIn()];
  await passTime(15 * MINUTE - 1);
  t.deepEqual(await verdicts(stack, kept.access_token), LIVE);
  await passTime(1);
  await revoke(stack, revoked.access_token);
  await apiCaughtUp(stack);
  t.deepEqual(await verdicts(stack, kept.access_token), { ...EXPIRED, api: 'ok' });
  t.deepEqual(await verdicts(stack, revoked.access_token), REVOKED);
  await passTime(5);
  t.deepEqual(await verdicts(stack, kept.access_token), EXPIRED);
});

for (const skew of [5, -5]) {
  test.serial(
    `what one node began works on a node whose clock is ${skew} s off, and so does revoking it`,
    async (t) => {
      const onOtherNode = async (work) => {
        moveClock(skew);
        return work().finally(() => moveClock(-skew));
      };
      const redemption = await stack.code(user, patient);
      const first = await onOtherNode(() => granted(stack.token(redemption)));
      t.deepEqual(await verdicts(stack, first.access_token, patient), LIVE);
      const second = await refreshed(first, patient);
      t.is((await onOtherNode(() => refreshed(first, patient))).refresh_token, second.refresh_token);
      t.deepEqual(await onOtherNode(() => verdicts(stack, second.access_token, patient)), LIVE);
      await onOtherNode(() => revoke(stack, second.refresh_token, patient));
      await apiCaughtUp(stack);
      for (const { access_token: token } of [first, second])
        t.deepEqual(await verdicts(stack, token, patient), REVOKED);
    },
  );
}

test.serial(
  'after a year of housekeeping, the first code and the first refresh token still count as reuse',
  async (t) => {
    const app = await addApp(stack, { refresh_idle_lifetime: 200 * DAY, refresh_absolute_lifetime: 1000 * DAY });
    const redemption = await stack.code(user, app);
    const first = await signIn(app);
    let chains = [await granted(stack.token(redemption)), first];
    for (let quarter = 0; quarter < 4; quarter++) {
      await passTime(92 * DAY);
      chains = await Promise.all(chains.map((tokens) => refreshed(tokens, app)));
    }
    t.is(outcome(await stack.token(redemption)), INVALID_GRANT);
    t.is(await refreshing(first, app), INVALID_GRANT);
    const reasons = await Promise.all(chains.map((tokens) => explainToken(stack.store, tokens.refresh_token)));
    t.regex(reasons[0].refused.detail, /code was used again/);
    t.regex(reasons[1].refused.detail, /refresh token of its grant was used again/);
  },
);

test.serial('housekeeping keeps a revocation for as long as the longest token that it touches lives', async (t) => {
  const acme = await stack.addTenant();
  await acme.apply({ apis: [{ id: acme.audience, access_token_lifetime: 3 * DAY }] });
  const { access_token: long, refresh_token } = await granted(acme.signIn(await acme.user()));
  const { access_token: service } = await granted(acme.serviceToken());
  await acme.apply({ apis: [{ id: acme.audience, access_token_lifetime: MINUTE }] });
  await revoke(acme, (await granted(acme.refresh(refresh_token))).refresh_token);
  await acme.apply({ clients: [{ client_id: 'billing', disabled: true }] });
  await passTime(3 * DAY - 1);
  for (const token of [long, service]) t.is((await explainToken(stack.store, token)).refused?.cause, 'revoked');
});

/** Tables that hold what an administrator or a user set up. A new table belongs here, or else in housekeeping. */
const LASTING = [
  'apis',
  'clients',
  'consents',
  'event_feeds',
  'role_holders',
  'roles',
  'root_key',
  'signing_keys',
  'tenants',
  'uptime',
  'users',
];

async function tablesWithRows() {
  const tables = await stack.db.query(
    `SELECT tablename AS name FROM pg_tables WHERE schemaname = 'grantwell' AND tablename NOT LIKE '%migrations%'`,
  );
  const filled = tables.map(({ name }) => `(SELECT '${name}' AS name FROM grantwell.${name} LIMIT 1)`);
  const rows = await stack.db.query(filled.join(' UNION ALL '));
  return rows.map(({ name }) => name).filter((name) => !LASTING.includes(name));
}

test.serial('left alone for a year, the database holds only what was set up', async (t) => {
  const { refresh_token: token } = await signIn();
  await revoke(stack, (await signIn()).refresh_token);
  await stack.code(user);
  await stack.visitor().open(stack.authorization().url);
  await stack.token({ grant_type: 'client_credentials' }, { basic: ['billing', 'wrong'] });
  const filled = await tablesWithRows();
  for (const name of 'audit_log browser_sessions change_log codes ended_grants events grants records throttles'.split(
    ' ',
  )) {
    t.true(filled.includes(name), name);
  }
  await passTime(366 * DAY);
  t.deepEqual(await tablesWithRows(), []);
  t.is((await explainToken(stack.store, token)).refused.cause, 'unknown_grant');
});

test.serial('housekeeping works through a backlog in small batches, and passes over a row in use', async (t) => {
  const batches = [];
  const counting = { query: (...call) => stack.db.query(...call).then((rows) => batches.push(rows.length) && rows) };
  const soon = Date.now() + MINUTE * 1000;
  await stack.db.query('INSERT INTO grantwell.throttles SELECT n, 1, $1 FROM generate_series(1, 1200) n', [soon]);
  await stack.db.transaction(async (tx) => {
    await tx.query(`SELECT FROM grantwell.throttles WHERE key = '7' FOR UPDATE`);
    await stack.passTime(HOUR);
    await deleteExpired(counting);
  });
  t.true(Math.max(...batches) <= 500);
  t.deepEqual(await stack.db.query(`SELECT key FROM grantwell.throttles WHERE key <> '7'`), []);
});
