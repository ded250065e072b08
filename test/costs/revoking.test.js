// Ending many grants takes as many statements as ending a few, and one revocation does not read the whole log.

import { withdrawConsent } from '@grantwell/auth-server/domain/grants/consents';
import { publish } from '@grantwell/auth-server/domain/revocation/publish';
import ava from 'ava';
import { administered, CLIENTS } from '../administering/administrators.js';
import { request } from '../harness/http.js';
import { startLogoutReceiver } from '../harness/logout-receiver.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { addApp, granted, INVALID_GRANT, introspect, outcome } from '../tokens/verdicts.js';
import { copyRow, copySignedInUser, NEW_GRANT, rowsRead, statementsOn } from './work.js';

// Statements are counted for the whole process.
const test = ava.serial;
const MANY = 300;

const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
const site = await administered(stack);
test.after.always(() => stack.close());

const count = async (rows) => (await stack.db.query(`SELECT FROM grantwell.${rows}`)).length;
const account = (token, method, path, json) => request(`${site.issuer}/api/v1/account${path}`, { method, token, json });

/** A user with many browsers and many grants to `spa`, and the token of one more grant, for their account. */
async function busyUser() {
  const user = await site.user();
  const tokens = await granted(site.token(await site.code(user)));
  const own = `user_id = '${user.id}'`;
  await copyRow(stack.db, 'grants', own, MANY, NEW_GRANT);
  await copyRow(stack.db, 'browser_sessions', own, MANY, { id: 'gen_random_uuid()', secret_hash: 'gen_random_uuid()' });
  return { user, own, tokens, token: await site.tokenOf(user, 'account-app') };
}

const WAYS = {
  'changing a password': ({ token, user }) =>
    account(token, 'POST', '/password', { password: random(), current_password: user.password }),
  'signing out the other devices': ({ token }) => account(token, 'DELETE', '/devices?keep=current'),
  'withdrawing a consent': ({ token }) => account(token, 'DELETE', '/apps/spa'),
};

for (const [name, end] of Object.entries(WAYS)) {
  test(`${name} ends hundreds of grants in a few statements`, async (t) => {
    const busy = await busyUser();
    const before = await count(`change_log WHERE kind = 'revoked'`);
    const statements = await statementsOn('grants', async () => t.is((await end(busy)).status, 204));
    t.true(statements.length < 10, `${statements.length} statements`);
    t.is(await count(`grants WHERE ${busy.own}`), 1);
    t.is((await count(`change_log WHERE kind = 'revoked'`)) - before, MANY + 1);
    t.is(outcome(await site.refresh(busy.tokens.refresh_token, { client_id: 'spa' })), INVALID_GRANT);
    t.is((await account(busy.token, 'GET', '/devices')).status, 200);
  });
}

test('signing out the other devices ends what an earlier user of those browsers left signed in', async (t) => {
  const [earlier, user, browser] = [await site.user(), await site.user(), site.visitor()];
  const { refresh_token } = await granted(site.token(await site.code(earlier, {}, browser)));
  await site.code(user, { prompt: 'login' }, browser);
  await account(await site.tokenOf(user, 'account-app'), 'DELETE', '/devices?keep=current');
  t.is(outcome(await site.refresh(refresh_token, { client_id: 'spa' })), INVALID_GRANT);
  t.is(await count(`browser_sessions WHERE user_id = '${user.id}'`), 0);
});

test("finding the logouts that an app is owed reads the user's grants only once", async (t) => {
  const receiver = await startLogoutReceiver();
  t.teardown(() => receiver.close());
  const app = await addApp(site, { first_party: false, backchannel_logout_uri: receiver.url });
  const user = await site.user();
  await granted(site.token(await site.code(user, app)));
  await copyRow(stack.db, 'grants', `user_id = '${user.id}'`, MANY, NEW_GRANT);
  const undone = stack.change(async (unit) => {
    // The plan that Postgres picks when it expects a user to have few grants, as it does in a large table.
    await unit.tx.query('SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off');
    await unit.tx.query('SET LOCAL enable_material = off; SET LOCAL enable_seqscan = off');
    const read = await rowsRead(unit.tx, 'grants', () => withdrawConsent(unit, user.id));
    t.true(read < 10 * MANY, `${read} rows`);
    t.is((await unit.tx.query(`SELECT FROM grantwell.jobs WHERE kind = 'logout'`)).length, MANY + 1);
    throw new Error('undone');
  });
  await t.throwsAsync(undone, { message: 'undone' });
});

test('deleting a role revokes the tokens of hundreds of holders in a few statements', async (t) => {
  await site.apply({ roles: ['crowd'] });
  const user = await site.user({ roles: ['crowd'] });
  const tokens = await granted(site.signIn(user));
  await copySignedInUser(stack.db, user, MANY);
  const before = await count(`change_log WHERE kind = 'revoked'`);
  const statements = await statementsOn('grants', () => site.call('DELETE', '/roles/crowd'));
  t.true(statements.length < 10, `${statements.length} statements`);
  t.is((await count(`change_log WHERE kind = 'revoked'`)) - before, MANY + 1);
  t.false((await introspect(site, tokens.access_token)).active);
  t.is(outcome(await site.refresh(tokens.refresh_token)), 'ok');
});

const revokeSome = (unit, clientId, length) => {
  const until = new Date(Date.now() + 600_000);
  return publish(
    unit,
    Array.from({ length }, () => ({ id: random(), until, clientId })),
    'a test',
  );
};

test('a revocation seldom reads the entries that are in the log already', async (t) => {
  const acme = await stack.addTenant();
  await acme.change((unit) => revokeSome(unit, 'mobile', 4000));
  const read = await acme.change((unit) =>
    rowsRead(unit.tx, 'change_log', async () => {
      for (let n = 0; n < 200; n++) await revokeSome(unit, 'mobile', 1);
    }),
  );
  t.true(read / 200 < 1500, `${read / 200} rows for each`);
});

test('a cap that is passed one revocation at a time collapses soon after, and never before', async (t) => {
  const acme = await stack.addTenant({ revocation_cap: 1000 });
  const entries = () => count(`change_log WHERE tenant_id = '${acme.id}' AND client_id = 'mobile'`);
  await acme.change((unit) => revokeSome(unit, 'mobile', 1000));
  t.is(await entries(), 1000);
  for (let n = 0; n < 100; n++) await acme.change((unit) => revokeSome(unit, 'mobile', 1));
  t.true((await entries()) < 100);
});
