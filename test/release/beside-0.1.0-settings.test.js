// 0.1.0 parses stored settings strictly: one key or value that it does not know makes it answer 500 for the tenant.
// So the present code must store what is new where 0.1.0 does not read.
import ava from 'ava';
import { decodeJwt } from 'jose';
import { startBeforeUpgrade, succeeded } from '../harness/upgrade.js';
import { knownTo, schemaOf, unsampled } from './json-schema.js';
import { CLIENT, REGISTRATIONS, sampleTenants, USER } from './sample-settings.js';

const test = ava.serial;
const upgrade = await startBeforeUpgrade('0.1.0');
const { old, present } = upgrade;
await present.start();
const documents = new Map();
for (const node of [old, present]) documents.set(node, await succeeded(node.get('/openapi.json')));
test.after.always(upgrade.close);

const LISTS = ['apis', 'clients', 'users'];
const settingsOf = ({ id, roles, apis, clients, users, ...settings }) => settings;
const pathOf = ({ id }) => (id === 'default' ? '' : `/t/${id}`);

async function saveByAdminApi(tenant) {
  const save = (path, json, method) => present.admin(`${path}?tenant=${tenant.id}`, { json, method });
  if (tenant.id !== 'default') await present.admin('/tenants', { json: { id: tenant.id } });
  for (const name of tenant.roles) await save('/roles', { name });
  await save('/settings', { custom_grant_types: tenant.custom_grant_types }, 'PATCH');
  for (const list of LISTS) {
    for (const entry of tenant[list] ?? []) await save(`/${list}`, entry);
  }
  await save('/settings', settingsOf(tenant), 'PATCH');
}

/** Each node's admin API shows all of a sample that its own OpenAPI document has a place for. */
async function seeSaved(t, tenant, route, id, sample) {
  for (const [node, document] of documents) {
    const expected = knownTo(schemaOf(document, `GET /api/v1/admin${route}`, 200), sample);
    const path = `${route.replace('{id}', encodeURIComponent(id))}?tenant=${tenant.id}`;
    const answer = await node.admin(path);
    const shown = Object.fromEntries(Object.keys(expected).map((name) => [name, answer[name]]));
    t.notDeepEqual(expected, {}, `${path} at ${node.name}`);
    t.deepEqual(shown, expected, `${path} at ${node.name}`);
  }
}

test('sample-settings.js has every setting that the present code takes, and every choice of each', (t) => {
  const tenants = Object.values(sampleTenants('any'));
  const all = (list) => tenants.flatMap((tenant) => tenant[list] ?? []);
  const samples = {
    'POST /api/v1/admin/tenants': tenants,
    'PATCH /api/v1/admin/settings': tenants,
    'POST /api/v1/admin/apis': all('apis'),
    'PATCH /api/v1/admin/apis/{id}': all('apis'),
    'POST /api/v1/admin/clients': all('clients'),
    'PATCH /api/v1/admin/clients/{id}': all('clients'),
    'POST /api/v1/admin/users': all('users'),
    'PATCH /api/v1/admin/users/{id}': all('users'),
    'POST /register': REGISTRATIONS,
  };
  const missing = Object.entries(samples).flatMap(([operation, values]) => [
    ...unsampled(schemaOf(documents.get(present), operation), values, `${operation} body`),
  ]);
  t.deepEqual(missing, [], 'Add these to test/release/sample-settings.js.');
});

for (const [way, prefix, save] of [
  ['the admin API', 'admin', (tenants) => Promise.all(tenants.map(saveByAdminApi))],
  ['apply', 'applied', (tenants) => present.apply({ tenants })],
]) {
  const samples = sampleTenants(prefix);
  const tenants = Object.values(samples);
  const { shop, ownHost } = samples;
  const since = `after ${way} of the present code has saved every setting`;
  let saving;
  const saved = () => {
    saving ??= save(tenants);
    return saving;
  };

  test(`0.1.0 serves each tenant's discovery document ${since}`, async (t) => {
    await saved();
    for (const tenant of tenants) {
      const { issuer } = await succeeded(old.get(`${pathOf(tenant)}/.well-known/openid-configuration`));
      t.is(issuer, tenant.issuer ?? upgrade.issuer + pathOf(tenant));
    }
  });

  test(`0.1.0 serves the revocation feed ${since}`, async (t) => {
    await saved();
    t.like(decodeJwt(await succeeded(old.get('/revocations'))), { iss: upgrade.issuer, full: true });
  });

  const { client_id, client_secret } = CLIENT;
  async function claimsFromOld(tenant, form) {
    const reply = old.post(`${pathOf(tenant)}/token`, { client_id, client_secret, ...form });
    return decodeJwt((await succeeded(reply)).access_token);
  }

  test(`0.1.0 gives a client its token ${since}`, async (t) => {
    await saved();
    for (const tenant of [shop, ownHost]) {
      const claims = await claimsFromOld(tenant, { grant_type: 'client_credentials' });
      t.like(claims, { sub: client_id, roles: CLIENT.roles, ...CLIENT.claims });
    }
  });

  test(`0.1.0 signs a user in, by name and by address, ${since}`, async (t) => {
    await saved();
    for (const username of [USER.username, USER.email]) {
      const claims = await claimsFromOld(shop, { grant_type: 'password', username, password: USER.password });
      t.like(claims, { sub: USER.id, roles: USER.roles, ...USER.claims });
    }
  });

  test(`0.1.0 shows an administrator the tenants, APIs, clients and users ${since}`, async (t) => {
    await saved();
    for (const tenant of tenants) {
      await seeSaved(t, tenant, '/settings', tenant.id, settingsOf(tenant));
      for (const list of LISTS) {
        for (const entry of tenant[list] ?? []) {
          await seeSaved(t, tenant, `/${list}/{id}`, entry.id ?? entry.client_id, entry);
        }
      }
    }
  });
}

test('0.1.0 shows a client that registered itself at the present code, to the client and to an administrator', async (t) => {
  const { shop } = sampleTenants('registering');
  await saveByAdminApi({ ...shop, clients: [], users: [] });
  const register = `${pathOf(shop)}/register`;
  for (const metadata of REGISTRATIONS) {
    const { client_id, registration_access_token: token } = await succeeded(present.get(register, { json: metadata }));
    const { redirect_uris } = metadata;
    t.like(await succeeded(old.get(`${register}/${client_id}`, { token })), { client_id, redirect_uris });
    await seeSaved(t, shop, '/clients/{id}', client_id, metadata);
  }
});

test('0.1.0 serves a tenant that has any one way to sign in, and no other', async (t) => {
  const samples = sampleTenants('alone');
  const { ownHost } = samples;
  const { upstreams } = Object.values(samples).find((tenant) => tenant.upstreams);
  await saveByAdminApi({ ...ownHost, upstreams, clients: [], users: [] });
  const ways = schemaOf(documents.get(present), 'PATCH /api/v1/admin/settings').properties.sign_in.items.enum;
  t.true(ways.includes('password'));
  for (const way of ways) {
    await present.admin(`/settings?tenant=${ownHost.id}`, { method: 'PATCH', json: { sign_in: [way] } });
    t.is((await old.get(`${pathOf(ownHost)}/.well-known/openid-configuration`)).status, 200, way);
  }
});
