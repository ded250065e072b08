import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { deleteTenant, finishDeletions } from '@grantwell/auth-server/domain/delete-tenant';
import { addTenant, setTenantDisabled } from '@grantwell/auth-server/domain/tenants/edit';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import ava from 'ava';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';

const test = ava.serial;
const stack = await startStack({ api: false });
test.after.always(stack.close);

const USERS = 1200;

async function addLargeTenant() {
  const site = await stack.addTenant();
  await stack.db.query(
    `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look)
     SELECT $1, n, n, n, n FROM generate_series(1, ${USERS}) n`,
    [site.id],
  );
  return site;
}

const usersOf = async ({ id }) =>
  (await stack.db.query('SELECT FROM grantwell.users WHERE tenant_id = $1', [id])).length;

test('a tenant stops answering before any of its rows is deleted, and they go a few hundred at a time', async (t) => {
  const site = await addLargeTenant();
  const [left, statuses] = [new Set(), new Set()];
  await deleteTenant(async (work) => {
    const result = await site.change(work);
    left.add(await usersOf(site));
    statuses.add((await request(`${site.issuer}/jwks`)).status);
    return result;
  });
  t.deepEqual([[...left], [...statuses]], [[USERS, 700, 200, 0], [404]]);
});

test('a deletion that is cut short cannot be undone, and a node finishes it', async (t) => {
  const site = await addLargeTenant();
  const cutShort = async (work) =>
    (await usersOf(site)) < USERS ? Promise.reject(new Error('killed')) : site.change(work);
  await t.throwsAsync(deleteTenant(cutShort), { message: 'killed' });
  // The stack's own node may finish first, and the tenant is then gone.
  const refused = { message: /is being deleted|There is no tenant/ };
  await t.throwsAsync(
    site.change((unit) => setTenantDisabled(unit, false)),
    refused,
  );
  await t.throwsAsync(site.user(), refused);
  t.false((await exportConfiguration(stack.store)).tenants.some(({ id }) => id === site.id));
  const asOldNode = stack.db.query('UPDATE grantwell.tenants SET disabled = false WHERE id = $1 RETURNING id', [
    site.id,
  ]);
  t.is(
    await asOldNode.then(
      (rows) => rows.length,
      () => 0,
    ),
    0,
  );
  await finishDeletions(stack.store);
  t.is(await usersOf(site), 0);

  await addTenant(stack.store, CLI, site.id, {});
  await finishDeletions(stack.store);
  t.is((await request(`${site.issuer}/jwks`)).status, 200, 'a new tenant with its id is left alone');
});

test('deleting a tenant again finishes a deletion that was cut short', async (t) => {
  const site = await addLargeTenant();
  await stack.db.query('UPDATE grantwell.tenants SET deleting = true, disabled = true WHERE id = $1', [site.id]);
  t.false(await deleteTenant(site.change));
  t.is(await usersOf(site), 0);
});
