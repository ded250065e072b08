import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import { seedDemo } from '@grantwell/auth-server/demo';
import { rotateSecret } from '@grantwell/auth-server/domain/clients/secrets';
import { verifyPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { transact } from '@grantwell/auth-server/domain/tenants/unit-of-work';
import { deleteUser } from '@grantwell/auth-server/domain/users/edit';
import { findUserByName } from '@grantwell/auth-server/domain/users/find';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import ava from 'ava';
import { createInstallation } from './installation.js';

const test = ava.serial;
const site = await createInstallation();
ava.after.always(() => site.close());

const userNamed = (name) => findUserByName(site.db, 'default', name);

test('a restart gives the same working credentials, and writes nothing', async (t) => {
  const demo = await seedDemo(site.settings);
  t.deepEqual(
    demo.users.map(({ username }) => username),
    ['alice', 'bob'],
  );
  for (const { username, password } of demo.users) {
    t.true(await verifyPassword((await userNamed(username)).passwordHash, password));
  }
  const rows = await site.rows();
  t.deepEqual(await seedDemo(site.settings), demo);
  t.deepEqual(await site.rows(), rows);
});

test('another installation has other credentials, and keeps the alice that it had', async (t) => {
  const other = await createInstallation();
  t.teardown(() => other.close());
  await other.apply({ id: 'default', users: [{ username: 'alice', password: 'her own password' }] });
  const [ours, theirs] = [await seedDemo(site.settings), await seedDemo(other.settings)];
  t.deepEqual(theirs.users[0], { username: 'alice', password: undefined, roles: [] });
  t.regex(theirs.users[1].password, /^\w{20}$/);
  t.not(theirs.users[1].password, ours.users[1].password);
  t.not(theirs.service.secret, ours.service.secret);
});

test("a restart on another port moves the demo there, and undoes none of the user's changes", async (t) => {
  await site.apply({
    id: 'default',
    apis: [{ id: site.settings.apiUrl, access_token_lifetime: 60 }, { id: 'https://second.example.com' }],
    clients: [{ client_id: 'demo-app', redirect_uris: [`${site.settings.apiUrl}/demo/`, 'https://own.example.com/'] }],
    users: [{ username: 'alice', roles: ['internal'] }],
  });
  const [alice, bob] = [await userNamed('alice'), await userNamed('bob')];
  await transact(site.store, 'default', CLI, async (change) => {
    await setPassword(change, alice.id, 'a password of her own');
    await deleteUser(change, bob.id);
    await rotateSecret(change, 'demo-service', 0);
  });
  const before = JSON.stringify(await exportConfiguration(site.store));
  const apiUrl = 'http://localhost:5001';
  t.deepEqual(await seedDemo({ ...site.settings, apiUrl }), {
    users: [{ username: 'alice', password: undefined, roles: ['internal'] }],
    service: { clientId: 'demo-service', secret: undefined },
    passwordClientId: 'demo-mobile',
  });
  t.is(JSON.stringify(await exportConfiguration(site.store)), before.replaceAll(site.settings.apiUrl, apiUrl));
});

test('the demo moves to an API that the user has added already, though it has fewer scopes', async (t) => {
  const apiUrl = 'http://localhost:6001';
  await site.apply({ id: 'default', apis: [{ id: apiUrl, scopes: ['orders:read'] }] });
  await seedDemo({ ...site.settings, apiUrl });
  const [{ apis, clients }] = (await exportConfiguration(site.store)).tenants;
  t.deepEqual(apis, [{ id: apiUrl, scopes: ['orders:read'] }, { id: 'https://second.example.com' }]);
  t.like(clients[0], { redirect_uris: [`${apiUrl}/demo/`], scope: 'openid profile email offline_access orders:read' });
});
