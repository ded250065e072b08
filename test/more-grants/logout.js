import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { deleteClient } from '@grantwell/auth-server/domain/clients/edit';
import { endDevice, endOtherDevices, listDevices } from '@grantwell/auth-server/domain/grants/devices';
import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { queueLogouts } from '@grantwell/auth-server/domain/revocation/logouts';
import { revokeAll } from '@grantwell/auth-server/domain/tenants/edit';
import { deleteUser, revokeUser } from '@grantwell/auth-server/domain/users/edit';
import { isPrivateAddress } from '@grantwell/auth-server/platform/outbound/private-addresses';
import test from 'ava';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { eventually } from '../harness/eventually.js';
import { manage, PUBLIC_APP, register, registered } from '../third-parties/third-parties.js';
import { addApp, DAY, granted, revoke } from '../tokens/verdicts.js';
import { answerDevice, DEVICE, poll, startDevice } from './clients.js';
import { node, signOut, stack } from './stack.js';

/** An app's server. It answers with each of `statuses`, and with 200 after them. */
async function startReceiver(t, statuses = []) {
  const receiver = { tokens: [], connections: 0 };
  const server = createServer(async (request, response) => {
    receiver.tokens.push(new URLSearchParams(await text(request)).get('logout_token'));
    response.writeHead(statuses.shift() ?? 200, { Location: '/elsewhere' }).end();
  });
  await once(server.on('connection', () => receiver.connections++).listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/logout` });
}

const waiting = ({ client_id }) =>
  stack.db.query('SELECT FROM grantwell.jobs WHERE destination = $1', [`app default ${client_id}`]);
const allSent = (app) => eventually('the queue is empty', async () => (await waiting(app)).length === 0);
const sidOf = ({ id_token }) => decodeJwt(id_token).sid;

async function setScene(t, { statuses, ...settings } = {}) {
  const [receiver, user] = [await startReceiver(t, statuses), await stack.user()];
  const app = await addApp(stack, { backchannel_logout_uri: receiver.url, ...settings });
  return {
    receiver,
    user,
    app,
    inBrowser: async (browser, other) => granted(stack.token(await stack.code(user, other ?? app, browser))),
    byPassword: (who = user) => granted(stack.signIn(who, app)),
    /** The sessions that the app has been told of since the last call. */
    async told() {
      await allSent(app);
      return receiver.tokens
        .splice(0)
        .map((token) => decodeJwt(token).sid)
        .sort();
    },
  };
}

test.serial('revoking all grants tells the app of each sign-in before, and of none after', async (t) => {
  const { inBrowser, byPassword, told, receiver } = await setScene(t);
  const browser = stack.visitor();
  const before = [await inBrowser(browser), await byPassword(await stack.user())];
  await stack.change(revokeAll);
  const later = await inBrowser(browser);
  await eventually('the app has heard', () => receiver.tokens.length >= 2);
  // A sweep may come at any time after its revocation. This one is sure to meet the new sign-in.
  await stack.db.query("INSERT INTO grantwell.logout_sweeps VALUES ('default') ON CONFLICT DO NOTHING");
  await eventually(
    'it is swept',
    async () => (await stack.db.query('SELECT FROM grantwell.logout_sweeps')).length === 0,
  );
  t.deepEqual(await told(), before.map(sidOf).sort());
  await signOut(browser);
  t.deepEqual(await told(), [sidOf(later)]);
});

test.serial('an app whose tokens expired days ago is still told when the browser signs out', async (t) => {
  const { inBrowser, told } = await setScene(t, { grant_types: ['authorization_code'] });
  const browser = stack.visitor();
  const tokens = await inBrowser(browser);
  await stack.passTime(3 * DAY);
  await deleteExpired(stack.db);
  await signOut(browser);
  t.deepEqual(await told(), [sidOf(tokens)]);
});

test('signing out sends one logout token for that browser, which names the sid of its ID tokens', async (t) => {
  const { inBrowser, receiver, app, user } = await setScene(t);
  const browser = stack.visitor();
  const [first, again, elsewhere] = [await inBrowser(browser), await inBrowser(browser), await inBrowser()];
  const sid = sidOf(first);
  t.deepEqual([sidOf(again), sidOf(await granted(stack.refresh(first.refresh_token, app)))], [sid, sid]);
  t.false([sidOf(elsewhere), sidOf(await inBrowser(browser, { client_id: 'spa' }))].includes(sid));
  await signOut(browser);
  await allSent(app);
  t.is(receiver.tokens.length, 1);
  const expected = { issuer: stack.issuer, audience: app.client_id, typ: 'logout+jwt', algorithms: ['RS256'] };
  const keys = createRemoteJWKSet(new URL(`${stack.issuer}/jwks`));
  const { payload } = await jwtVerify(receiver.tokens[0], keys, { ...expected, requiredClaims: ['iat', 'exp', 'jti'] });
  t.like(payload, { sub: user.id, sid, nonce: undefined });
  t.deepEqual(payload.events, { 'http://schemas.openid.net/event/backchannel-logout': {} });
});

for (const [name, end] of Object.entries({ revoking: revokeUser, deleting: deleteUser })) {
  test(`${name} a user tells the app of each of their sign-ins, if it commits`, async (t) => {
    const { inBrowser, byPassword, told, user } = await setScene(t);
    const theirs = [await inBrowser(), await byPassword()];
    await byPassword(await stack.user());
    await t.throwsAsync(stack.change((unit) => end(unit, user.id).then(() => Promise.reject(new Error('undone')))));
    t.deepEqual(await told(), []);
    await stack.change((unit) => end(unit, user.id));
    t.deepEqual(await told(), theirs.map(sidOf).sort());
  });
}

test('ending one device, or all but one, tells the app of those alone', async (t) => {
  const grant_types = ['authorization_code', 'password', DEVICE];
  const { inBrowser, byPassword, told, user, app } = await setScene(t, { grant_types });
  const [browser, flow] = [stack.visitor(), await granted(startDevice(stack, app))];
  const newest = (unit) => listDevices(unit.tx, unit.tenant, user.id, { limit: 1 }).then(({ items }) => items[0].id);
  const phone = await byPassword();
  await inBrowser(browser);
  await answerDevice(browser, flow, user);
  const tv = await granted(poll(stack, flow, app));
  await stack.change(async (unit) => endDevice(unit, user.id, await newest(unit)));
  t.deepEqual(await told(), [sidOf(tv)]);
  await inBrowser(browser);
  await stack.change(async (unit) => endOtherDevices(unit, user.id, await newest(unit)));
  t.deepEqual(await told(), [sidOf(phone)]);
});

test('a logout that still waits is withdrawn when the browser signs in to the app again', async (t) => {
  const { inBrowser, user, app } = await setScene(t, { statuses: Array(99).fill(503) });
  const browser = stack.visitor();
  const redemption = await stack.code(user, app, browser);
  const first = await granted(stack.token(redemption));
  await stack.token(redemption);
  t.is((await waiting(app)).length, 1);
  t.is(sidOf(await inBrowser(browser)), sidOf(first));
  t.is((await waiting(app)).length, 0);
  await signOut(browser);
  t.is((await waiting(app)).length, 1);
});

test.serial('an app that hangs on many logouts holds up no other app', async (t) => {
  const held = [];
  const hanging = createServer((_request, response) => held.push(response)).listen(0, '127.0.0.1');
  await once(hanging, 'listening');
  const slow = await addApp(stack, { backchannel_logout_uri: `http://127.0.0.1:${hanging.address().port}/` });
  t.teardown(async () => {
    await stack.change((unit) => deleteClient(unit, slow.client_id));
    hanging.close().closeAllConnections();
  });
  const { byPassword, told, user } = await setScene(t);
  // More than both nodes together run at once, for all apps.
  const backlog = Array.from({ length: 250 }, (_, n) => ({
    sid: `slow-${n}`,
    clientId: slow.client_id,
    userId: user.id,
  }));
  await stack.change((unit) => queueLogouts(unit, backlog));
  await eventually('the slow app hangs', () => held.length >= 10);
  const tokens = await byPassword();
  await stack.change((unit) => revokeUser(unit, user.id));
  t.deepEqual(await told(), [sidOf(tokens)]);
  // Each node keeps to ten at once, so most of the backlog that was queued first has yet to be tried.
  t.true(held.length < 100, `${held.length} were sent`);
});

test('the logouts that wait for an app are dropped when it is deleted', async (t) => {
  const { byPassword, user, app } = await setScene(t, { statuses: Array(99).fill(503) });
  await byPassword();
  await stack.change((unit) => revokeUser(unit, user.id));
  t.is((await waiting(app)).length, 1);
  await stack.change(async (unit) => {
    await deleteClient(unit, app.client_id);
    t.deepEqual(
      await unit.tx.query('SELECT FROM grantwell.jobs WHERE destination LIKE $1', [`% ${app.client_id}`]),
      [],
    );
  });
});

test('an app that revokes its own refresh token is not told', async (t) => {
  const { byPassword, told, app } = await setScene(t);
  await granted(revoke(stack, (await byPassword()).refresh_token, app));
  t.deepEqual(await told(), []);
});

for (const [statuses, tries] of [
  [[503, 307], 3],
  [[400], 1],
]) {
  test(`an app that answers ${statuses.join(' and ')} is tried ${tries === 1 ? 'once' : 'again, with a new token each time'}`, async (t) => {
    const { byPassword, receiver, user, app } = await setScene(t, { statuses: [...statuses] });
    await byPassword();
    await stack.change((unit) => revokeUser(unit, user.id));
    await allSent(app);
    t.deepEqual([receiver.tokens.length, new Set(receiver.tokens).size], [tries, tries]);
  });
}

for (const host of ['127.0.0.1', 'localhost']) {
  test(`a self-registered client’s logout URI on ${host} is never connected to`, async (t) => {
    const [receiver, browser] = [await startReceiver(t), stack.visitor()];
    const { client_id } = await registered(stack);
    await stack.apply({ clients: [{ client_id, backchannel_logout_uri: receiver.url.replace('127.0.0.1', host) }] });
    await granted(stack.token(await stack.code(await stack.user(), { client_id }, browser)));
    await signOut(browser);
    await allSent({ client_id });
    t.is(receiver.connections, 0);
    t.true([...stack.logs, ...node.logs].some((line) => line.includes(client_id) && line.includes('public address')));
  });
}

test('a client can register a public logout URI and take it away, but not a private one', async (t) => {
  const metadata = { backchannel_logout_uri: 'https://app.example/logout', dpop_bound_access_tokens: true };
  const app = await registered(stack, metadata);
  t.like(app, metadata);
  t.like(await manage(app, 'PUT', { ...PUBLIC_APP, client_id: app.client_id }), {
    status: 200,
    body: { backchannel_logout_uri: undefined, dpop_bound_access_tokens: false },
  });
  const { body } = await register(stack, { ...PUBLIC_APP, backchannel_logout_uri: 'https://localhost/logout' });
  t.regex(body.error_description ?? 'accepted', /backchannel_logout_uri.*public address/);
});

test('an address is known as private however it is spelt', (t) => {
  const addresses = ['10.0.0.1', '192.168.1.1', '0.0.0.0', '::1', 'fd00::1', '::ffff:7f00:1', '::FFFF:10.0.0.1'];
  t.deepEqual([...addresses, '1.2.3.4', '2a00::1', '::ffff:102:304'].filter(isPrivateAddress), addresses);
});
