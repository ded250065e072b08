import { lockSubjects } from '@grantwell/auth-server/domain/tenants/subjects';
import ava from 'ava';
import { administered, CLIENTS } from '../administering/administrators.js';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { granted, outcome } from '../tokens/verdicts.js';

const test = ava.serial;
const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
const [site, acme] = [await administered(stack), await administered(await stack.addTenant({ clients: CLIENTS }))];
const user = await stack.user();
test.after.always(stack.close);

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));
const statusesOf = (replies) => [...new Set(replies.map(({ status }) => status))];
const sessions = async (condition) =>
  (await stack.db.query(`SELECT FROM pg_stat_activity WHERE datname = current_database() AND ${condition}`)).length;

/** The most sessions that meet the condition at once, seen until `isDone`. */
async function mostAtOnce(condition, isDone) {
  let most = 0;
  await eventually('it is done', async () => {
    most = Math.max(most, await sessions(condition));
    return isDone(most);
  });
  return most;
}

async function othersAreServed(t) {
  const { refresh_token } = await granted(stack.signIn(user));
  t.is(outcome(await stack.refresh(refresh_token)), 'ok');
  t.is((await site.call('POST', '/users', { username: random() })).status, 201);
}

test("requests that queue for a tenant's names hold two connections, and all are served in the end", async (t) => {
  const [creating] = await acme.change(async (unit) => {
    await lockSubjects(unit);
    const pending = times(60, () => acme.call('POST', '/users', { username: random() }));
    // Longer than a statement may take.
    const until = performance.now() + 3000;
    t.is(await mostAtOnce(`wait_event = 'advisory'`, (most) => most >= 2 && performance.now() > until), 2);
    await othersAreServed(t);
    return [pending];
  });
  t.deepEqual(statusesOf(await creating), [201]);
});

for (const [what, table, send] of [
  ['sign-ins that wait for a locked user', 'users', (held) => acme.signIn(held)],
  ['refreshes that wait for a locked grant', 'grants', (_, { refresh_token }) => acme.refresh(refresh_token)],
]) {
  test(`${what} leave connections for others, in their tenant too, and succeed afterwards`, async (t) => {
    const [held, neighbour] = [await acme.user(), await acme.user()];
    const tokens = await granted(acme.signIn(held));
    const [waiting] = await stack.db.transaction(async (tx) => {
      const column = table === 'users' ? 'id' : 'user_id';
      await tx.query(`SELECT FROM grantwell.${table} WHERE ${column} = $1 FOR NO KEY UPDATE`, [held.id]);
      const pending = times(30, () => send(held, tokens));
      const until = performance.now() + 3000;
      const forLong = `wait_event_type = 'Lock' AND pid IN (SELECT pid FROM pg_locks WHERE waitstart < now() - interval '0.15 s')`;
      const most = await mostAtOnce(forLong, (seen) => seen > 0 && performance.now() > until);
      t.true(most <= 4, `${most} connections`);
      await othersAreServed(t);
      t.is(outcome(await acme.signIn(neighbour)), 'ok');
      return [pending];
    });
    t.deepEqual(statusesOf(await waiting), [200]);
  });
}

test('administrators who set many passwords at once do not fill the queue in which sign-ins are hashed', async (t) => {
  const creating = times(200, () => acme.call('POST', '/users', { username: random(), password: random() }));
  t.deepEqual(statusesOf(await times(5, () => stack.signIn(user))), [200]);
  t.deepEqual(statusesOf(await creating), [201]);
});

test("reading discovery makes no keys, and a tenant's first keys are made with no transaction open", async (t) => {
  const ids = Array.from({ length: 8 }, () => random('t-'));
  await stack.db.query('INSERT INTO grantwell.tenants (id) SELECT unnest($1::text[])', [ids]);
  const keyless = await Promise.all(
    ids.map((id) => request(`${stack.issuer}/t/${id}/.well-known/openid-configuration`)),
  );
  t.deepEqual(statusesOf(keyless), [200]);
  const own = 'SELECT FROM grantwell.signing_keys WHERE tenant_id = ANY ($1)';
  t.deepEqual(await stack.db.query(own, [ids]), [], 'discovery needs none');

  let replies;
  void Promise.all([...ids, ...ids].map((id) => request(`${stack.issuer}/t/${id}/jwks`))).then((all) => {
    replies = all;
  });
  // By then each tenant has asked for its keys, and only the one whose keys are ready has a transaction to open.
  const making = `state = 'idle in transaction' AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory')`;
  await eventually('a tenant has its keys', async () => (await stack.db.query(own, [ids])).length > 0);
  const most = await mostAtOnce(making, () => replies);
  t.true(most <= 2, `${most} transactions`);
  t.deepEqual(new Set(replies.map(({ body }) => body.keys.length)), new Set([4]));
});

test('a node that Postgres refuses more connections makes do with those that it has', async (t) => {
  const [role, password] = [random('limited_'), random()];
  const server = process.env.GRANTWELL_TEST_DATABASE_URL;
  await stack.db.query(`CREATE ROLE ${role} LOGIN PASSWORD '${password}' IN ROLE pg_read_all_data, pg_write_all_data`);
  const databaseUrl = Object.assign(new URL(stack.settings.databaseUrl), { username: role, password }).href;
  const node = await startNode(stack, { databaseUrl });
  t.teardown(() => node.close().then(() => sql(server, `DROP ROLE ${role}`)));
  const tokens = [];
  for (let phone = 0; phone < 10; phone++) tokens.push((await granted(stack.signIn(user))).refresh_token);
  await stack.db.query(`ALTER ROLE ${role} CONNECTION LIMIT 1`);
  const before = await sessions(`usename = '${role}'`);
  const form = (index) => ({ grant_type: 'refresh_token', client_id: 'mobile', refresh_token: tokens[index % 10] });
  t.deepEqual(statusesOf(await times(100, (index) => request(`${node.url}/token`, { form: form(index) }))), [200]);
  t.true(before < 8, 'the node would have opened more');
});
