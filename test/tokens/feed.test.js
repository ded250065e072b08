import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { revokeAll } from '@grantwell/auth-server/domain/tenants/edit';
import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';
import { addApp, apiCaughtUp, granted, HOUR, LIVE, MINUTE, outcome, REVOKED, revoke, verdicts } from './verdicts.js';

let stack;
let acme;
let user;
test.before(async () => {
  stack = await startStack();
  acme = await stack.addTenant({ revocation_cap: 3 });
  user = await acme.user();
});
test.after.always(() => stack?.close());

const fetchFeed = (query = '') => request(`${stack.issuer}/revocations${query}`);
const readFeed = async (query) => decodeJwt((await fetchFeed(query)).body);

/** Counts the entries that `work` adds, less those that it removes. */
async function growthOfFeed(work) {
  const size = async () => {
    await apiCaughtUp(stack);
    return Object.keys((await readFeed()).revoked).length;
  };
  const before = await size();
  await work();
  // One entry is that of the second catching up.
  return (await size()) - before - 1;
}

/** Copies the grant of an access token, as if its user had signed in on so many more devices. */
const copyGrant = (token, copies) =>
  stack.db.query(
    `INSERT INTO grantwell.grants SELECT copy.* FROM grantwell.grants g, generate_series(1, $2) n,
       jsonb_populate_record(g, jsonb_build_object('id', md5(g.mark || n), 'mark', g.mark || n)) copy
     WHERE g.mark = ANY ($1)`,
    [decodeJwt(token).rev, copies],
  );

test.serial("one feed serves all tenants, signed by the default tenant's key, and good for a minute", async (t) => {
  const { body: discovery } = await request(`${acme.issuer}/.well-known/openid-configuration`);
  const { body: jwt, headers } = await request(discovery.revocation_feed_uri);
  const keys = createLocalJWKSet((await request(discovery.revocation_feed_jwks_uri)).body);
  const { payload } = await jwtVerify(jwt, keys, { issuer: stack.issuer, typ: 'revocations+jwt' });
  t.is(discovery.revocation_feed_issuer, stack.issuer);
  t.is(payload.exp - payload.iat, MINUTE);
  t.is(headers.get('Cache-Control'), 'no-store');
  t.is((await request(`${acme.issuer}/revocations`)).status, 404);
  t.is(outcome(await stack.api(jwt)), '401 wrong_token_type');
});

test.serial('the feed holds random identifiers and times, and nothing about anyone', async (t) => {
  const [first, second] = [await granted(acme.signIn(user)), await granted(acme.signIn(user))];
  await revoke(acme, first.access_token);
  await revoke(acme, second.refresh_token);
  await apiCaughtUp(stack);
  const feed = await readFeed();
  t.deepEqual(Object.keys(feed).sort(), ['cursor', 'exp', 'full', 'iat', 'iss', 'revoked']);
  const [{ jti, exp }, { rev }] = [decodeJwt(first.access_token), decodeJwt(second.access_token)];
  t.is(feed.revoked[jti], exp + MINUTE);
  t.is(rev.filter((mark) => mark in feed.revoked).length, 1);
  for (const id of Object.keys(feed.revoked)) t.regex(id, /^[\w-]{22}$/);
  for (const fact of [user.id, user.username, user.email, acme.id, 'mobile'])
    t.false(JSON.stringify(feed).includes(fact));
});

test.serial('a cursor brings what is new, and leaves out what is old', async (t) => {
  const [old, fresh] = [await granted(acme.serviceToken()), await granted(acme.serviceToken())];
  const revoked = async ({ access_token: token }) => {
    await granted(acme.post('/revoke', { token }, { basic: ['billing', acme.billingSecret] }));
    await apiCaughtUp(stack);
    return decodeJwt(token).jti;
  };
  const oldId = await revoked(old);
  // A transaction that is open anywhere in Postgres holds the cursor back.
  const cursor = await eventually('the cursor has passed the old entry', async () => {
    const { cursor } = await readFeed();
    return !(oldId in (await readFeed(`?after=${cursor}`)).revoked) && cursor;
  });
  const freshId = await revoked(fresh);
  const news = await readFeed(`?after=${cursor}`);
  t.like(news, { after: cursor, full: false });
  t.deepEqual([oldId in news.revoked, freshId in news.revoked], [false, true]);
});

test.serial('a cursor that is no cursor is a 400', async (t) => {
  for (const after of ['', '-1', 'abc', '1.5', '9'.repeat(21), '%00']) {
    t.is((await fetchFeed(`?after=${after}`)).status, 400, after);
  }
  t.deepEqual((await readFeed(`?after=${'9'.repeat(20)}`)).revoked, {});
});

test.serial('a revocation that commits after a later one is not skipped', async (t) => {
  const slow = await stack.user();
  const { access_token: token } = await granted(stack.signIn(slow));
  await stack.change(async (unit) => {
    await revokeUser(unit, slow.id);
    await apiCaughtUp(stack);
    t.is(outcome(await stack.api(token)), 'ok');
  });
  await apiCaughtUp(stack);
  t.is(outcome(await stack.api(token)), REVOKED.api);
});

test.serial('a client or a whole tenant is one entry, however many grants it has', async (t) => {
  const app = await addApp(acme);
  for (const client of [app, {}]) await copyGrant((await granted(acme.signIn(user, client))).access_token, 1000);
  t.is(await growthOfFeed(() => acme.change((unit) => setClientDisabled(unit, app.client_id, true))), 1);
  t.is(await growthOfFeed(() => acme.change(revokeAll)), 1);
});

test.serial(
  "past the cap a client's entries collapse into one, which revives nothing and signs nobody out",
  async (t) => {
    const app = await addApp(acme);
    const otherApp = await granted(acme.signIn(user));
    const ended = await granted(acme.signIn(user, app));
    const chain = [await granted(acme.signIn(user, app))];
    for (let count = 0; count < 3; count++) chain.push(await granted(acme.refresh(chain.at(-1).refresh_token, app)));
    const [first, second, third, kept] = chain;

    const upToCap = [ended.refresh_token, first.access_token, first.access_token, second.access_token];
    t.is(await growthOfFeed(() => Promise.all(upToCap.map((token) => revoke(acme, token, app)))), 3);
    t.deepEqual(await verdicts(acme, kept.access_token, app), LIVE);
    t.is(await growthOfFeed(() => revoke(acme, third.access_token, app)), 1 - 3);

    // A guard that starts now has only this list to go by.
    const { revoked } = await readFeed();
    for (const { access_token: token } of [ended, ...chain]) {
      t.deepEqual(await verdicts(acme, token, app), REVOKED);
      t.true(decodeJwt(token).rev.some((mark) => mark in revoked));
    }
    t.is((await acme.refresh(ended.refresh_token, app)).status, 400);
    t.deepEqual(await verdicts(acme, (await granted(acme.refresh(kept.refresh_token, app))).access_token, app), LIVE);
    t.deepEqual(await verdicts(acme, otherApp.access_token), LIVE);
  },
);

test.serial('a user with more grants than the cap is one entry too', async (t) => {
  const [app, busy] = await Promise.all([addApp(acme), acme.user()]);
  const { access_token: token } = await granted(acme.signIn(busy, app));
  await copyGrant(token, 1000);
  t.is(await growthOfFeed(() => acme.change((unit) => revokeUser(unit, busy.id))), 1);
  t.deepEqual(await verdicts(acme, token, app), REVOKED);
});

test.serial('entries leave the feed once their tokens have expired, and an idle grant never enters it', async (t) => {
  const idle = await granted(acme.signIn(user));
  t.notDeepEqual((await readFeed()).revoked, {});
  await stack.passTime(2 * HOUR);
  t.deepEqual((await readFeed()).revoked, {});
  t.is(await growthOfFeed(() => revoke(acme, idle.refresh_token)), 0);
});

test.serial(
  'made-up cursors cannot have a long list signed again and again, and guards are still served',
  async (t) => {
    const { access_token: token } = await granted(stack.signIn(await stack.user()));
    await copyGrant(token, 600);
    await stack.change((unit) => revokeUser(unit, decodeJwt(token).sub));
    await apiCaughtUp(stack);
    // An open transaction in any database of this Postgres holds the cursor back.
    const [{ last }] = await stack.db.query('SELECT max(txid)::text AS last FROM grantwell.change_log');
    await eventually('the cursor has passed them', async () => BigInt((await readFeed()).cursor) > BigInt(last));
    const { cursor } = await readFeed();
    const answers = await Promise.all(Array.from({ length: 60 }, (_, after) => fetchFeed(`?after=${after}`)));
    t.deepEqual(new Set(answers.map(({ status }) => status)), new Set([200, 429]));
    t.is((await fetchFeed(`?after=${cursor}`)).status, 200);
    t.true(Object.keys((await readFeed()).revoked).length > 600);
    t.deepEqual(await verdicts(stack, token), REVOKED);
  },
);
