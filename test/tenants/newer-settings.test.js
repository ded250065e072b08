// Nodes of two releases share rows during an upgrade. test/release/ runs the older one; here the other is the newer.

import { clientSettings } from '@grantwell/auth-server/domain/clients/settings';
import { NO_SETTINGS, settingsFormat } from '@grantwell/auth-server/domain/fields/stored-settings';
import { announce, commitEverywhere } from '@grantwell/auth-server/platform/changes/log';
import ava from 'ava';
import { z } from 'zod';
import { administered, CLIENTS } from '../administering/administrators.js';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';

const test = ava.serial;
const upstream = { id: 'corp', issuer: 'https://corp.example', client_id: 'us', token_endpoint_auth_method: 'none' };
const stack = await startStack({ api: false, tenant: { clients: CLIENTS, upstreams: [upstream] } });
const site = await administered(stack);
test.after.always(() => stack.close());

const ROWS = { tenants: 'default', apis: site.audience, clients: 'billing' };

/** Writes as a later release might, and has the node read it. */
const store = (table, column, values) =>
  commitEverywhere(stack.store, async (tx) => {
    await tx.query(`UPDATE grantwell.${table} SET ${column} = ${column} || $2 WHERE id = $1`, [ROWS[table], values]);
    for (const kind of ['tenant', 'client']) await announce(tx, 'default', kind);
  });

async function stored(table) {
  const [row] = await stack.db.query(`SELECT * FROM grantwell.${table} WHERE id = $1`, [ROWS[table]]);
  return { ...row.settings, ...row.newer_settings };
}

const ready = () => request(`${site.issuer}/readyz`);

for (const column of ['settings', 'newer_settings']) {
  for (const [table, path, change] of [
    ['tenants', '/settings', { name: column }],
    ['apis', `/apis/${encodeURIComponent(site.audience)}`, { name: column }],
    ['clients', '/clients/billing', { client_name: column }],
  ]) {
    test(`an unknown key in ${table}.${column} stops no token, is not shown, and survives a save`, async (t) => {
      const key = `later_in_${column}`;
      await store(table, column, { [key]: { deep: [1] } });
      t.is((await site.serviceToken()).status, 200);
      const { status, body } = await site.call('PATCH', path, change);
      t.like({ status, body }, { status: 200, body: { ...change, [key]: undefined } });
      t.like(await stored(table), { ...change, [key]: { deep: [1] } });
      t.is((await site.call('PATCH', path, { [key]: true })).status, 400);
    });
  }
}

test('an unknown grant type allows nothing, and survives a change to the list', async (t) => {
  await store('clients', 'newer_settings', { grant_types: ['client_credentials', 'urn:later'] });
  t.deepEqual((await site.call('GET', '/clients/billing')).body.grant_types, ['client_credentials']);
  await site.call('PATCH', '/clients/billing', { grant_types: ['password', 'client_credentials'] });
  t.deepEqual((await stored('clients')).grant_types, ['password', 'client_credentials', 'urn:later']);
});

test('an unknown algorithm gives way to the default', async (t) => {
  await store('apis', 'settings', { access_token_signed_response_alg: 'PS512' });
  t.is((await site.serviceToken()).status, 200);
});

test("an unknown key inside a provider's settings survives a change to that provider", async (t) => {
  await store('tenants', 'newer_settings', { upstreams: [{ ...upstream, later: true }] });
  t.deepEqual((await site.call('GET', '/settings')).body.upstreams, [upstream]);
  await site.call('PATCH', '/settings', { upstreams: [{ ...upstream, name: 'Corp' }] });
  t.deepEqual((await stored('tenants')).upstreams, [{ ...upstream, name: 'Corp', later: true }]);
});

test('an unknown rule on second factors is read as the strictest, and can be changed', async (t) => {
  await store('tenants', 'settings', { second_factor: 'adaptive' });
  t.is((await site.signIn(await site.user())).body.error, 'mfa_required');
  await site.call('PATCH', '/settings', { second_factor: 'optional' });
  t.is((await site.signIn(await site.user())).status, 200);
});

test("an unknown key of a directory's group survives a change to the directory", async (t) => {
  const group = { dn: 'cn=staff', roles: ['internal'] };
  const ldap = { url: 'ldaps://directory.example', user_base: 'ou=people', groups: [group] };
  await site.call('PATCH', '/settings', { ldap });
  await store('tenants', 'newer_settings', { ldap: { ...ldap, groups: [{ ...group, later: true }] } });
  await site.call('PATCH', '/settings', { ldap: { ...ldap, timeout: 9 } });
  t.deepEqual((await stored('tenants')).ldap, { ...ldap, timeout: 9, groups: [{ ...group, later: true }] });
});

test('0.1.0 requires a second factor where a later rule on them is chosen', (t) => {
  const format = settingsFormat('tenant', z.strictObject({ second_factor: z.enum(['optional', 'later']).optional() }));
  t.deepEqual(format.change(NO_SETTINGS, { second_factor: 'later' }).settings, { second_factor: 'required' });
});

const later = settingsFormat(
  'client',
  clientSettings.extend({
    profile: z.string().nullish(),
    grant_types: z.array(z.enum(['password', 'urn:later'])).default([]),
    id_token_signed_response_alg: z.enum(['RS256', 'PS256']).default('RS256'),
  }),
);
const NEW = { profile: 'strict', grant_types: ['password', 'urn:later'], id_token_signed_response_alg: 'PS256' };

test('a key or a choice that is added to a schema is stored where 0.1.0 does not read', (t) => {
  const row = later.change(NO_SETTINGS, { ...NEW, client_name: 'App' });
  t.deepEqual(row, { settings: { client_name: 'App', grant_types: ['password'] }, newer_settings: NEW });
  t.like(later.read(row), NEW);
  const undone = { profile: null, grant_types: [], id_token_signed_response_alg: 'RS256' };
  t.deepEqual(later.change(row, undone).newer_settings, {});
});

test('a setting that 0.1.0 changes afterwards is read as 0.1.0 left it', (t) => {
  const row = later.change(NO_SETTINGS, NEW);
  const changed = { ...row, settings: { grant_types: [] } };
  t.like(later.read(changed), { ...NEW, grant_types: [] });
  t.false('grant_types' in later.change(changed, { client_name: 'App' }).newer_settings);
});

for (const [what, broken, mended] of [
  ['a value of the wrong type', { sign_up: 'no' }, { sign_up: true }],
  ['a choice of the wrong type', { developer_portal: 7 }, { developer_portal: 'off' }],
]) {
  test(`a node is not ready while the default tenant has ${what}`, async (t) => {
    await store('tenants', 'settings', broken);
    t.like(await ready(), { status: 503, body: { detail: 'Not ready: the default tenant is unavailable.' } });
    t.is((await site.serviceToken()).status, 500);
    t.regex(stack.logs.join(), new RegExp(`the stored setting tenant.${Object.keys(broken)} has`));
    await store('tenants', 'settings', mended);
    t.is((await ready()).status, 200);
  });
}
