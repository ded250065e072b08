import { deleteExpired } from '@grantwell/auth-server/domain/housekeeping';
import { addRoles } from '@grantwell/auth-server/domain/tenants/roles';
import { addUsers } from '@grantwell/auth-server/domain/users/add';
import { readFeed } from '@grantwell/auth-server/platform/events/feed';
import { DAY } from '@grantwell/auth-server/platform/time/clock';
import test from 'ava';
import { CLIENTS } from '../administering/administrators.js';
import { rowsRead } from '../costs/work.js';
import { moveClock } from '../harness/clock.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { importer, oldRow } from '../importing/site.js';
import { holdOpen, newTenant, typesOf, withFeed } from './feed.js';

const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
const root = await withFeed(stack);
test.after.always(() => stack.close());

const addRole = (site, role) => site.change((unit) => addRoles(unit, [role]));
const rolesIn = ({ events }) => events.map(({ data }) => data.role);

/** Audit entries as a node of 0.1.0 writes them, with the roles "1" to `count`. */
const writeEntries = ({ id }, count, daysAgo = 0) =>
  stack.db.query(
    `INSERT INTO grantwell.audit_log (tenant_id, at, action, actor, detail)
     SELECT $1, now() - $3 * interval '1 day', 'role.created', 'cli', jsonb_build_object('role', n::text)
     FROM generate_series(1, $2) n`,
    [id, count, daysAgo],
  );

test('each event shows the user as the admin API did at that moment, and a deleted one as they last were', async (t) => {
  const site = await newTenant(stack);
  const input = { username: 'ann', password: random(), claims: { plan: null }, roles: ['internal'] };
  const { body: created } = await site.call('POST', '/users', input);
  const { body: renamed } = await site.call('PATCH', `/users/${created.id}`, { name: 'Ann' });
  const { body: disabled } = await site.call('PATCH', `/users/${created.id}`, { disabled: true });
  await site.call('DELETE', `/users/${created.id}`);
  const { events } = await site.catchUp(site.cursor);
  t.deepEqual(typesOf(events), ['user.created', 'user.updated', 'user.disabled', 'user.deleted']);
  t.deepEqual(
    events.map(({ data }) => data.user),
    [created, renamed, disabled, disabled],
  );
  const [entry] = await site.all('/audit', { action: 'user.updated' });
  t.deepEqual(events[1], {
    id: events[1].id,
    type: 'user.updated',
    timestamp: entry.at,
    tenant: site.id,
    data: { changed: ['name'], user_id: created.id, actor: 'client:ops', address: entry.address, user: renamed },
  });
  t.is(new Set(events.map(({ id }) => id)).size, 4);
});

test("of a user's row, only the fields that the admin API shows are stored with an event", async (t) => {
  const { body: user } = await root.call('POST', '/users', { username: random(), password: random() });
  const sql = `SELECT user_fields FROM grantwell.events WHERE data ->> 'user_id' = $1`;
  t.deepEqual(await stack.db.query(sql, [user.id]), [{ user_fields: user }], 'Leave other columns out in add_events.');
});

test('a failed sign-in names the user only if there is one', async (t) => {
  const site = await newTenant(stack);
  const user = await site.user();
  await site.signIn({ ...user, password: random() }, {}, { headers: from('10.1.2.3') });
  await site.signIn({ username: 'nobody', password: random() });
  const { events } = await site.catchUp(site.cursor, { type: 'sign_in.failed' });
  t.like(events[0].data, { client_id: 'mobile', address: '10.1.2.3', user: { username: user.username } });
  t.deepEqual(Object.keys(events[1].data).sort(), ['actor', 'address', 'cause', 'client_id']);
});

test('an event that commits late comes after the cursor, and one that is rolled back never comes', async (t) => {
  const site = await newTenant(stack);
  const late = await holdOpen(site, (unit) => addRoles(unit, ['late']));
  const undone = await holdOpen(site, (unit) => addRoles(unit, ['undone']));
  await addRole(site, 'prompt');
  const first = await site.catchUp(site.cursor);
  t.deepEqual(rolesIn(first), ['prompt'], 'an open transaction holds nothing back');
  await Promise.all([late.commit(), undone.rollBack()]);
  const second = await site.catchUp(first.cursor);
  t.deepEqual(rolesIn(second), ['late']);
  t.deepEqual(await site.catchUp(second.cursor), { events: [], cursor: second.cursor });
  t.deepEqual(rolesIn(await site.catchUp(site.cursor)), ['prompt', 'late']);
});

test('readers that race with writers and with each other all get every event once, in one order', async (t) => {
  const site = await newTenant(stack);
  const names = Array.from({ length: 40 }, (_, index) => `role-${index}`);
  let writing = true;
  async function follow(limit) {
    const seen = [];
    for (let [cursor, last] = [site.cursor, false]; !last; ) {
      last = !writing;
      const more = await site.catchUp(cursor, { limit });
      seen.push(...rolesIn(more));
      cursor = more.cursor;
    }
    return seen;
  }
  const readers = [3, 5, 50].map(follow);
  await Promise.all(names.map((name) => addRole(site, name)));
  writing = false;
  const [one, ...others] = await Promise.all(readers);
  t.deepEqual(one.toSorted(), names.toSorted());
  t.deepEqual(others, [one, one]);
});

test('a filter finds its events however far apart they are', async (t) => {
  const site = await newTenant(stack);
  await site.user({ password: undefined });
  await writeEntries(site, 2500);
  await site.call('DELETE', '/roles/internal');
  const query = { type: 'user.*,role.deleted' };
  t.deepEqual(typesOf((await site.catchUp(site.cursor, query)).events), ['user.created', 'role.deleted']);
  t.is((await site.catchUp(site.cursor, { type: '*', limit: 200 })).events.length, 2502);
  t.regex((await site.page({ type: 'usr.*' })).body.detail, /^type\[0\]: matches no type of event/);
});

test('a page reads no more rows behind a long backlog', async (t) => {
  const site = await newTenant(stack);
  await writeEntries(site, 6000);
  await stack.db.query('ANALYZE grantwell.events');
  let after;
  for (let page = 0; page < 3; page++) {
    const read = await site.change((unit) =>
      rowsRead(unit.tx, 'events', async () => {
        after = (await readFeed(unit, { after, limit: 20 })).next;
      }),
    );
    t.true(read < 150, `${read} rows`);
  }
});

test("a bad cursor, or another tenant's, is refused", async (t) => {
  const site = await newTenant(stack);
  for (const after of ['', 'x', `${site.cursor}=`, site.cursor.slice(0, -2), (await root.catchUp()).cursor]) {
    const { status, body } = await site.page({ after });
    t.deepEqual([status, body.detail], [400, "after: must be a next_cursor from this tenant's events"]);
  }
});

test('a tenant inherits no events and no cursor from a deleted one of its id', async (t) => {
  const first = await newTenant(stack);
  await first.user({ password: undefined });
  // As 0.1.0 deletes a tenant, knowing nothing of events.
  await stack.db.query('DELETE FROM grantwell.tenants WHERE id = $1', [first.id]);
  await stack.db.query(`INSERT INTO grantwell.change_log (tenant_id, kind, subject, expires_at)
    VALUES ('default', 'collapsed', '', now())`);
  const second = await newTenant(stack, { id: first.id });
  t.false(typesOf((await second.catchUp()).events).includes('user.created'));
  t.like(await second.page({ after: first.cursor }), { status: 410, body: { code: 'cursor_unknown' } });
});

test('bulk changes give each user an event with their new fields', async (t) => {
  const site = await newTenant(stack);
  const newcomers = Array.from({ length: 520 }, () => ({ input: { username: random(), roles: ['internal'] } }));
  await site.change((unit) => addUsers(unit, newcomers));
  await site.call('DELETE', '/roles/internal');
  const { events } = await site.catchUp(site.cursor, { type: 'user.*', limit: 200 });
  const kinds = Map.groupBy(events, ({ type, data }) => `${type} [${data.user.roles}]`);
  t.deepEqual(
    [...kinds].map(([kind, { length }]) => `${length} ${kind}`),
    ['520 user.created [internal]', '520 user.updated []'],
  );
});

test('an import makes one event, also when it changes users, whose audit entries stay', async (t) => {
  const site = await newTenant(stack);
  const { run } = importer({ ...site, store: stack.store });
  const rows = [oldRow({ Roles: 'Sales' }), oldRow(), oldRow()];
  await run(rows);
  await run(rows.map((row) => ({ ...row, Email: `new-${row.Email}`, PasswordHash: oldRow().PasswordHash })));
  await addRole(site, 'afterwards');
  t.like((await site.catchUp(site.cursor)).events, [
    { type: 'users.imported', data: { created: 3, updated: 0 } },
    { type: 'users.imported', data: { created: 0, updated: 3 } },
    { type: 'role.created', data: { role: 'afterwards' } },
  ]);
  t.is((await site.all('/audit', { action: 'user.updated' })).length, 3);
});

test.serial('a cursor outlives its own event, and is refused once a later one has been deleted', async (t) => {
  const [read, unread] = [await newTenant(stack), await newTenant(stack, { audit_retention_days: 2 })];
  await Promise.all([addRole(read, 'old'), addRole(unread, 'old')]);
  const { cursor } = await read.catchUp(read.cursor);
  t.teardown(() => moveClock(-31 * DAY));
  const afterDays = async (days, site) => {
    moveClock(days * DAY);
    await deleteExpired(stack.db);
    return withFeed(site);
  };
  const expired = { status: 410, body: { code: 'cursor_expired' } };

  const sooner = await afterDays(3, unread);
  t.like(await sooner.page({ after: unread.cursor }), expired);
  await addRole(sooner, 'new');
  t.deepEqual(rolesIn(await sooner.catchUp()), ['new']);
  t.deepEqual(rolesIn(await (await withFeed(read)).catchUp(read.cursor)), ['old']);

  const later = await afterDays(28, read);
  await addRole(later, 'new');
  t.like(await later.page({ after: read.cursor }), expired);
  t.deepEqual(rolesIn(await later.catchUp(cursor, { type: 'role.*' })), ['new']);
  t.deepEqual(rolesIn(await later.catchUp(undefined, { type: 'role.*' })), ['new']);
});

test('events are deleted only from the start of the feed, so a wrong date takes no others along', async (t) => {
  const site = await newTenant(stack);
  await writeEntries(site, 2, 40);
  await deleteExpired(stack.db);
  t.deepEqual(rolesIn(await site.catchUp(site.cursor)), ['1', '2']);
});
