import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import test from 'ava';
import { ADMIN } from '../administering/administrators.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { granted, outcome } from '../tokens/verdicts.js';

const stack = await startStack({ api: false });
test.after.always(stack.close);

const people = (count, more) =>
  Array.from({ length: count }, (_, n) => ({ username: `user${n}`, email: `user${n}@example.com`, ...more }));

/** Applies users, and counts the statements. `beforeTheEnd` runs while the transaction still holds all of its locks. */
async function applyWatched({ id }, users, { dryRun, beforeTheEnd } = {}) {
  let statements = 0;
  const transaction = (work) =>
    stack.db.transaction((tx) => {
      const query = (...statement) => ++statements && tx.query(...statement);
      return work({ ...tx, query }).finally(beforeTheEnd);
    });
  const store = { ...stack.store, db: { ...stack.db, transaction } };
  const report = await applyConfiguration(store, { tenants: [{ id, users }] }, { dryRun });
  return { statements, changes: report.changes.length };
}

test('thousands of users are added, changed and compared in a few dozen statements', async (t) => {
  const site = await stack.addTenant();
  const runs = [
    await applyWatched(site, people(2500, { roles: ['internal'] })),
    await applyWatched(site, people(2500, { name: 'Renamed', roles: ['order-manager'] })),
    await applyWatched(site, people(2500, { name: 'Renamed' })),
  ];
  t.deepEqual(
    runs.map(({ changes }) => changes),
    [2500, 2500, 0],
  );
  for (const { statements } of runs) t.true(statements < 60, `${statements} statements`);
  const sql = 'SELECT role, count(*)::int FROM grantwell.role_holders WHERE tenant_id = $1 GROUP BY 1';
  t.deepEqual(await stack.db.query(sql, [site.id]), [{ role: 'order-manager', count: 2500 }]);
});

test('a user who is as the file says signs in while it is being applied', async (t) => {
  const site = await stack.addTenant();
  const { username, password } = await site.user();
  const beforeTheEnd = async () => t.is(outcome(await site.signIn({ username, password })), 'ok');
  await applyWatched(site, [{ username, password }, ...people(3)], { dryRun: true, beforeTheEnd });
});

test('a role that a file takes from many users at once revokes the tokens of each', async (t) => {
  const site = await stack.addTenant();
  const users = [await site.user({ roles: ['internal'] }), await site.user({ roles: ['internal', 'order-manager'] })];
  const tokens = await Promise.all(users.map((user) => granted(site.signIn(user))));
  await site.apply({ users: users.map(({ username }) => ({ username, roles: [] })) });
  for (const { access_token: token, refresh_token } of tokens) {
    t.is((await site.post('/userinfo', {}, { token })).status, 401);
    t.is(outcome(await site.refresh(refresh_token)), 'ok');
  }
});

test('each fault among many users is placed at its own entry, a clash within the file too', async (t) => {
  const site = await stack.addTenant();
  const users = people(1500);
  Object.assign(users[3], { roles: ['unheard-of'] });
  Object.assign(users[7], { password: 'short' });
  Object.assign(users[900], { email: users[2].email.toUpperCase() });
  Object.assign(users[1200], { username: users[5].email });
  Object.assign(users[1300], { id: 'mobile' });
  const { fields } = await t.throwsAsync(site.apply({ users }));
  t.deepEqual(
    fields.map(({ field }) => field.replace('tenants[0].users', '')),
    ['[3].roles', '[7].password', '[900].email', '[1200].username', '[1300].id'],
  );
});

test('entries whose order matters are taken in that order', async (t) => {
  const site = await stack.addTenant();
  const old = await site.user({ username: 'chief', roles: [ADMIN] });
  const password = random();
  const { changes } = await site.apply({
    users: [
      { username: 'deputy', roles: [ADMIN] },
      { id: old.id, username: 'retired', roles: [] },
      { username: 'chief', password },
    ],
  });
  t.deepEqual(
    changes.map(({ name, action }) => `${action} ${name}`),
    ['created deputy', 'updated retired', 'created chief'],
  );
  t.is(outcome(await site.signIn({ username: 'chief', password })), 'ok');
  t.is(outcome(await site.signIn({ username: 'retired', password: old.password })), 'ok');
});
