import { findGrant } from '@grantwell/auth-server/domain/grants/find-grant';
import { parseRefreshToken } from '@grantwell/auth-server/domain/grants/refresh-token';
import { updateUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';
import { addApp, apiCaughtUp, granted, INVALID_GRANT, LIVE, outcome, REVOKED, verdicts } from './verdicts.js';

const REPORTS = 'https://reports.example.com';

let stack;
let user;
/** Its grace period outlasts any test here. */
let app;
test.before(async () => {
  stack = await startStack({ tenant: { apis: [{ id: REPORTS, scopes: ['reports:read'] }] } });
  [user, app] = await Promise.all([stack.user(), addApp(stack, { refresh_grace: 300 })]);
});
test.after.always(() => stack?.close());

const signIn = (form = app, as = user) => granted(stack.signIn(as, form));
const refreshed = (tokens, form = app) => granted(stack.refresh(tokens.refresh_token, form));
const refreshing = async (tokens, form = app) => outcome(await stack.refresh(tokens.refresh_token, form));

const waitingForLocks = (count) =>
  eventually(`${count} requests wait to write`, async () => {
    const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    return (await stack.db.query(waiting)).length >= count;
  });

/** Holds a table's rows until all of four requests have read theirs and want to write, so that they do collide. */
async function race(table, send) {
  const pending = await stack.db.transaction(async (tx) => {
    await tx.query(`SELECT FROM grantwell.${table} FOR UPDATE`);
    const requests = Array.from({ length: 4 }, send);
    await waitingForLocks(4);
    return requests;
  });
  return Promise.all(pending);
}
const ONE_WINNER = [INVALID_GRANT, INVALID_GRANT, INVALID_GRANT, 'ok'];

test.serial('tabs that refresh at once all get the same successor, and stay on one chain', async (t) => {
  let tokens = await signIn();
  for (let round = 0; round < 2; round++) {
    const replies = await race('grants', () => refreshed(tokens));
    t.is(new Set(replies.map((reply) => reply.refresh_token)).size, 1);
    t.is(new Set(replies.map((reply) => decodeJwt(reply.access_token).jti)).size, 4);
    t.not(replies[0].refresh_token, tokens.refresh_token);
    tokens = replies[0];
  }
  t.deepEqual(await verdicts(stack, tokens.access_token, app), LIVE);
});

test('a retry after a lost reply gets the same successor', async (t) => {
  const first = await signIn();
  const lost = await refreshed(first);
  const retried = await refreshed(first);
  t.is(retried.refresh_token, lost.refresh_token);
  t.is(await refreshing(retried), 'ok');
});

test('a repeat after the successor was used ends the grant, even within the grace period', async (t) => {
  const first = await signIn();
  const second = await refreshed(first);
  const third = await refreshed(second);
  t.regex((await stack.refresh(first.refresh_token, app)).body.error_description, /already used/);
  t.deepEqual([await refreshing(second), await refreshing(third)], [INVALID_GRANT, INVALID_GRANT]);
  await apiCaughtUp(stack);
  for (const { access_token: token } of [first, second, third]) t.deepEqual(await verdicts(stack, token, app), REVOKED);
});

test.serial('with no grace period, one of several refreshes at once succeeds, and the others are reuse', async (t) => {
  const strict = await addApp(stack, { refresh_grace: 0 });
  const { refresh_token: token } = await signIn(strict);
  const replies = await race('grants', () => stack.refresh(token, strict));
  t.deepEqual(replies.map(outcome).sort(), ONE_WINNER);
  t.is(await refreshing(replies.find(({ status }) => status === 200).body, strict), INVALID_GRANT);
});

test('a refresh that is refused spends nothing', async (t) => {
  const strict = await addApp(stack, { refresh_grace: 0, scope: 'orders:read orders:write reports:read' });
  const elsewhere = await stack.addTenant();
  await addApp(elsewhere, strict);
  const tokens = await signIn({ ...strict, scope: 'orders:read' });
  t.is(await refreshing(tokens, { ...strict, scope: 'orders:write' }), '400 invalid_scope');
  t.is(await refreshing(tokens, { ...strict, resource: REPORTS }), '400 invalid_target');
  t.is(await refreshing(tokens, app), INVALID_GRANT);
  t.is(outcome(await elsewhere.refresh(tokens.refresh_token, strict)), INVALID_GRANT);
  t.is(await refreshing(tokens, strict), 'ok');
});

test('grants that are read together go each to its own caller and tenant, and a failed read fails only its own turn', async (t) => {
  const elsewhere = await stack.addTenant();
  const [alice, bob, carol] = [user, await stack.user(), await elsewhere.user()];
  const replies = await Promise.all([stack.signIn(alice), stack.signIn(bob), elsewhere.signIn(carol)]);
  const [a, b, c] = replies.map(({ body }) => parseRefreshToken(stack.store.vault, body.refresh_token).grantId);
  let reads = 0;
  const db = {
    query: (...statement) => (++reads === 1 ? Promise.reject(new Error('down')) : stack.db.query(...statement)),
  };
  const owners = (site, ids) => Promise.all(ids.map(async (id) => (await findGrant(db, site.id, id))?.user.id));
  await t.throwsAsync(owners(stack, [a, b]), { message: 'down' });
  t.deepEqual(await Promise.all([owners(stack, [b, a, c, '0'.repeat(32), b]), owners(elsewhere, [a, c])]), [
    [bob.id, alice.id, undefined, undefined, bob.id],
    [undefined, carol.id],
  ]);
  t.is(reads, 2);
});

test('a refresh token that was altered is refused, and does not end the grant that it names', async (t) => {
  const tokens = await signIn();
  const token = tokens.refresh_token;
  const alteredAt = (at) => token.slice(0, at) + (token[at] === 'A' ? 'B' : 'A') + token.slice(at + 1);
  const wrong = [
    ...[0, 10, 40, 91].map(alteredAt),
    token.slice(0, -1),
    `${token}A`,
    'é'.repeat(92),
    tokens.access_token,
  ];
  for (const text of wrong) t.is(await refreshing({ refresh_token: text }), INVALID_GRANT);
  t.is(await refreshing(tokens), 'ok');
});

test('a refresh can narrow one token without narrowing the grant', async (t) => {
  const first = await signIn({ ...app, scope: 'orders:read orders:write' });
  const narrow = await refreshed(first, { ...app, scope: 'orders:read' });
  t.is(decodeJwt(narrow.access_token).scope, 'orders:read');
  t.is(decodeJwt((await refreshed(narrow)).access_token).scope, 'orders:read orders:write');
});

test('each refresh reads the user and the client as they are now, and keeps the time of the sign-in', async (t) => {
  const [own, holder] = await Promise.all([
    addApp(stack, { scope: 'openid email orders:read orders:write' }),
    stack.user(),
  ]);
  const first = await signIn(own, holder);
  const changes = { roles: ['internal'], claims: { desk: 7 }, email: 'moved@example.com' };
  await stack.change((unit) => updateUser(unit, holder.id, changes));
  await stack.apply({ clients: [{ ...own, scope: 'openid email orders:read inventory:read' }] });
  const second = await refreshed(first, own);
  const { auth_time } = decodeJwt(first.access_token);
  t.like(decodeJwt(second.access_token), {
    roles: ['internal'],
    desk: 7,
    scope: 'openid email orders:read',
    auth_time,
  });
  t.like(decodeJwt(second.id_token), { email: 'moved@example.com', email_verified: false, auth_time });
});

test.serial('a refresh that is overtaken by the loss of a role does not hand that role out', async (t) => {
  const holder = await stack.user({ roles: ['internal'] });
  const tokens = await signIn(app, holder);
  let pending;
  await stack.change(async (unit) => {
    await updateUser(unit, holder.id, { roles: [] });
    pending = refreshed(tokens);
    await waitingForLocks(1);
  });
  t.deepEqual(decodeJwt((await pending).access_token).roles, []);
});

test.serial('of several redemptions of a code at once, one succeeds, and the others revoke what it gave', async (t) => {
  const redemption = await stack.code(user, app);
  const replies = await race('codes', () => stack.token(redemption));
  t.deepEqual(replies.map(outcome).sort(), ONE_WINNER);
  t.is(await refreshing(replies.find(({ status }) => status === 200).body), INVALID_GRANT);
});

test('a code without its verifier, client or redirect URI is neither spent nor counted as reused', async (t) => {
  const redemption = await stack.code(user, app);
  const mistakes = [{ code_verifier: 'x'.repeat(43) }, { client_id: 'spa' }, { redirect_uri: 'http://127.0.0.1/else' }];
  const tryMistakes = async () => {
    for (const mistake of mistakes) t.is(outcome(await stack.token({ ...redemption, ...mistake })), INVALID_GRANT);
  };
  await tryMistakes();
  const tokens = await granted(stack.token(redemption));
  await tryMistakes();
  t.is(await refreshing(tokens), 'ok');
});

test.serial('a pushed request gives one code, however often it is opened', async (t) => {
  const browser = stack.visitor();
  await stack.code(user, app, browser);
  const { url, redemption } = stack.authorization(app);
  const { request_uri } = (await stack.post('/par', new URL(url).searchParams)).body;
  const open = async () => {
    const page = await browser.open(`${stack.issuer}/authorize?${new URLSearchParams({ ...app, request_uri })}`);
    return page.location?.searchParams.get('code');
  };
  const codes = [...(await race('records', open)), await open()].filter(Boolean);
  t.is(codes.length, 1);
  t.is(outcome(await stack.token(redemption(codes[0]))), 'ok');
});
