import { deleteClient, setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import { revokeKey, rotateKeys } from '@grantwell/auth-server/domain/keys/rotate';
import { advanceDueKeys } from '@grantwell/auth-server/domain/keys/schedule';
import { revokeAll, setTenantDisabled } from '@grantwell/auth-server/domain/tenants/edit';
import { deleteUser, revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import test from 'ava';
import { decodeProtectedHeader } from 'jose';
import { assertingClient } from '../harness/asserting-client.js';
import { createCluster } from '../harness/cluster.js';
import { createDatabase } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';

const database = await createDatabase();
const asserting = await assertingClient('asserting');
const appEntry = (client_id) => ({
  client_id,
  grant_types: ['password', 'refresh_token'],
  token_endpoint_auth_method: 'none',
  scope: 'openid orders:read',
});
const clients = [asserting.entry, appEntry('to-disable'), appEntry('to-delete')];
const cluster = await createCluster(database.url, { tenant: { clients } });
const { nodes } = cluster;

test.before(() => cluster.start());
test.after.always(() => cluster.close().then(database.drop));

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));
const twentyAtOnce = (form) => times(20, (index) => nodes[index % 2].post('/token', form));
const outcomes = (replies) => replies.map(({ status, body }) => body.error ?? status).sort();
const refreshing = (refresh_token, client_id = 'mobile') => ({ grant_type: 'refresh_token', client_id, refresh_token });
const kidOf = (token) => decodeProtectedHeader(token).kid;

/** Every node's `/userinfo` agrees with the API. */
async function seeRevoked(t, token, site = cluster) {
  const refusal = await eventually('the API refuses the token', async () => {
    const reply = await site.api(token);
    return reply.status !== 200 && reply;
  });
  t.is(refusal.status, 401);
  t.regex(refusal.body.code, /^(token_revoked|unknown_key)$/);
  if (site !== cluster) return;
  for (const { url } of nodes) t.is((await request(`${url}/userinfo`, { token })).status, 401);
}

async function accepted(t, reply, site = cluster) {
  const { status, body } = await reply;
  t.is(status, 200, JSON.stringify(body));
  t.is((await site.api(body.access_token)).status, 200);
  return body;
}

test('of 20 simultaneous redemptions of a code one succeeds, and the others revoke what it gave', async (t) => {
  const replies = await twentyAtOnce(await cluster.code(await cluster.user()));
  t.deepEqual(outcomes(replies), [200, ...Array(19).fill('invalid_grant')]);
  await seeRevoked(t, replies.find(({ status }) => status === 200).body.access_token);
});

test('20 simultaneous refreshes all succeed, with one successor, which works in its turn', async (t) => {
  let token = (await cluster.signIn(await cluster.user())).body.refresh_token;
  for (let round = 0; round < 2; round++) {
    const replies = await twentyAtOnce(refreshing(token));
    t.deepEqual(outcomes(replies), Array(20).fill(200));
    const successors = new Set(replies.map(({ body }) => body.refresh_token));
    t.is(successors.size, 1);
    t.false(successors.has(token));
    [token] = successors;
    for (const { body } of replies) t.is((await cluster.api(body.access_token)).status, 200);
  }
});

test('a client assertion sent 20 times at once is accepted once', async (t) => {
  const replies = await twentyAtOnce(await asserting.form(cluster.issuer));
  t.deepEqual(outcomes(replies), [200, ...Array(19).fill('invalid_client')]);
});

test('a pushed request opened 20 times at once gives one code', async (t) => {
  let turn = 0;
  const browser = cluster.visitor({ via: () => nodes[turn++ % 2].url });
  await cluster.code(await cluster.user(), {}, browser);
  const pushed = await nodes[0].post('/par', new URL(cluster.authorization().url).searchParams);
  const query = new URLSearchParams({ client_id: 'spa', request_uri: pushed.body.request_uri });
  const pages = await times(20, () => browser.send(`/authorize?${query}`));
  const endings = pages.map(({ location, status }) => (location?.searchParams.has('code') ? 'code' : status < 500));
  t.deepEqual(endings.sort(), ['code', ...Array(19).fill(true)]);
});

for (const first of [0, 1]) {
  test(`a sign-in goes through when each step reaches the other node, starting at node ${first}`, async (t) => {
    let turn = first;
    const next = () => nodes[turn++ % 2];
    const user = await cluster.user();
    const redemption = await cluster.code(user, {}, cluster.visitor({ via: () => next().url }));
    t.true(turn - first >= 6, 'the sign-in and consent pages were both shown');
    const tokens = await accepted(t, next().post('/token', redemption));
    const { access_token } = await accepted(t, next().post('/token', refreshing(tokens.refresh_token, 'spa')));
    t.is((await cluster.api(access_token)).body.subject, user.id);
  });
}

test('a client is known on every node as soon as it is added, though they had just missed it', async (t) => {
  const [user, client_id] = [await cluster.user(), random('late-')];
  const { username, password } = user;
  const form = { grant_type: 'password', client_id, username, password };
  const signIns = () => times(2, (index) => nodes[index].post('/token', form));
  t.deepEqual(outcomes(await signIns()), ['invalid_client', 'invalid_client']);
  await cluster.apply({ clients: [appEntry(client_id)] });
  t.deepEqual(outcomes(await signIns()), [200, 200]);
});

const revoking = (token) => nodes[1].post('/revoke', { client_id: 'mobile', token });
const changing = (work, ...args) => cluster.change((unit) => work(unit, ...args));

/** `staysSignedIn` says that the refresh token survives. */
const CAUSES = {
  '/revoke of the access token': { staysSignedIn: true, cause: ({ tokens }) => revoking(tokens.access_token) },
  '/revoke of the refresh token': { cause: ({ tokens }) => revoking(tokens.refresh_token) },
  'reuse of a refresh token': {
    async cause({ tokens }) {
      const { body } = await nodes[1].post('/token', refreshing(tokens.refresh_token));
      await nodes[0].post('/token', refreshing(body.refresh_token));
      await nodes[1].post('/token', refreshing(tokens.refresh_token));
    },
  },
  'a password change': { cause: ({ user }) => changing(setPassword, user.id, random('new-')) },
  'revoking the user': { cause: ({ user }) => changing(revokeUser, user.id) },
  'deleting the user': { cause: ({ user }) => changing(deleteUser, user.id) },
  'disabling the user, even for a moment,': {
    async cause({ user }) {
      for (const disabled of [true, false]) await changing(updateUser, user.id, { disabled });
    },
  },
  'taking a role away': { staysSignedIn: true, cause: ({ user }) => changing(updateUser, user.id, { roles: [] }) },
  'disabling the client, even for a moment,': {
    client_id: 'to-disable',
    async cause() {
      for (const disabled of [true, false]) await changing(setClientDisabled, 'to-disable', disabled);
    },
  },
  'deleting the client': { client_id: 'to-delete', cause: () => changing(deleteClient, 'to-delete') },
  // These touch everyone, so they run alone.
  'revoking all': { alone: true, cause: () => changing(revokeAll) },
  'revoking the key that signs the token and the feed': {
    alone: true,
    staysSignedIn: true,
    cause: ({ tokens }) => changing(revokeKey, kidOf(tokens.access_token)),
  },
};

for (const [name, { cause, alone, staysSignedIn, client_id = 'mobile' }] of Object.entries(CAUSES)) {
  const then = staysSignedIn ? 'the user stays signed in' : 'no node refreshes it';
  (alone ? test.serial : test)(`${name} revokes a token at the API, and ${then}`, async (t) => {
    const user = await cluster.user({ roles: ['internal'] });
    const tokens = await accepted(t, cluster.signIn(user, { client_id }));
    await cause({ user, tokens });
    await seeRevoked(t, tokens.access_token);
    for (const node of nodes) {
      const reply = await node.post('/token', refreshing(tokens.refresh_token, client_id));
      if (staysSignedIn) await accepted(t, reply);
      else t.regex(reply.body.error, /^invalid_(grant|client)$/);
    }
  });
}

test("signing out in a browser revokes that browser's tokens at the API, and no other's", async (t) => {
  const [user, browser] = [await cluster.user(), cluster.visitor()];
  const here = await accepted(t, cluster.token(await cluster.code(user, {}, browser)));
  const elsewhere = await accepted(t, cluster.signIn(user));
  await browser.submit(await browser.open('/logout'), {}, 'Sign out');
  await seeRevoked(t, here.access_token);
  t.is((await cluster.api(elsewhere.access_token)).status, 200);
});

test('disabling a tenant, and deleting it, each revoke its tokens at the API', async (t) => {
  const site = await cluster.addTenant();
  const before = await accepted(t, site.serviceToken(), site);
  await site.change((unit) => setTenantDisabled(unit, true));
  await seeRevoked(t, before.access_token, site);
  await site.change((unit) => setTenantDisabled(unit, false));
  const after = await accepted(t, site.serviceToken(), site);
  t.is((await site.api(before.access_token)).status, 401);
  await deleteTenant(site.change);
  await seeRevoked(t, after.access_token, site);
});

test.serial('rotating keys under traffic, on notice and at once, refuses nothing', async (t) => {
  const oldest = await accepted(t, cluster.signIn(await cluster.user()));
  const statuses = new Set();
  const kids = nodes.map(() => new Set());
  let rotating = true;
  const traffic = times(2, async (index) => {
    let tokens = (await cluster.signIn(await cluster.user())).body;
    for (let calls = 0; rotating && calls < 5000; calls++) {
      const reply = await nodes[index].post('/token', refreshing(tokens.refresh_token));
      statuses.add(reply.status);
      if (reply.status !== 200) return;
      tokens = reply.body;
      const checks = [tokens, oldest].flatMap(({ access_token: token }) => [
        cluster.api(token),
        request(`${nodes[1 - index].url}/userinfo`, { token }),
      ]);
      for (const { status } of await Promise.all(checks)) statuses.add(status);
      kids[index].add(kidOf(tokens.access_token));
    }
  });
  const signedWith = (count) => eventually('both nodes use the key', () => kids.every(({ size }) => size === count));
  try {
    await signedWith(1);
    await changing(rotateKeys, false);
    await cluster.store.db.query(
      `UPDATE grantwell.signing_keys SET since = since - interval '1 hour', until = until - interval '1 hour'
       WHERE state <> 'retired'`,
    );
    await advanceDueKeys(cluster.store);
    await signedWith(2);
    for (const count of [3, 4]) {
      await changing(rotateKeys, true);
      await signedWith(count);
    }
  } finally {
    rotating = false;
    await traffic;
    t.deepEqual([...statuses], [200]);
  }
});
