// No token is issued that our own servers would answer with 431, and whoever gives too many roles is told.
import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
import test from 'ava';
import { decodeJwt } from 'jose';
import { ADMIN, administered, CLIENTS, serviceWith } from '../administering/administrators.js';
import { request } from '../harness/http.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { found, importInto } from '../importing/old-system.js';
import { oldRow } from '../importing/site.js';
import { ACCESS_TOKEN, dpopKey, EXCHANGE } from '../more-grants/clients.js';
import { addApp, granted, outcome } from '../tokens/verdicts.js';

const ROLES = Array.from({ length: 200 }, (_, n) => `role-${n}-`.padEnd(60, 'x'));
const MOST_GIVEN = ROLES.slice(0, 158);
const SCOPES = ROLES.slice(0, 70).map((name) => name.padEnd(200, 's'));
const TOO_LARGE = '400 token_too_large';
const TOLD = /the roles and claims come to \d+ bytes of JSON, and a token has room for 10000/;
const [RSA, WIDE] = ['https://rsa.example', 'https://wide.example'];

const apis = [
  { id: RSA, scopes: ['rsa'], access_token_signed_response_alg: 'RS256' },
  { id: WIDE, scopes: SCOPES },
];
const stack = await startStack({ tenant: { clients: CLIENTS, roles: ROLES, apis } });
const site = await administered(stack);
const app = await addApp(site, { scope: 'openid profile orders:read rsa', refresh_grace: 0 });
test.after.always(() => stack.close());

/** As 0.1.0 could store them. */
const storeRoles = ({ id }, roles) =>
  stack.db.query('UPDATE grantwell.users SET roles = $2 WHERE id = $1', [id, roles]);

async function holderOf(roles) {
  const user = await site.user();
  await storeRoles(user, roles);
  return user;
}

/** The last reply that `ask` is granted, as one role of the user's grows byte by byte. */
async function largestGranted(user, ask) {
  let [fits, fails, reply] = [8000, 13_000];
  while (fails - fits > 1) {
    const length = (fits + fails) >> 1;
    await storeRoles(user, [
      'x'.repeat(1000),
      ...ROLES.slice(0, (length - 1000) / 63),
      'y'.repeat((length - 1000) % 63),
    ]);
    const answer = await ask();
    if (outcome(answer) === TOO_LARGE) fails = length;
    else [fits, reply] = [length, await granted(answer)];
  }
  return reply;
}

test('a refresh that would give too large a token names the cause, and works once roles are taken away', async (t) => {
  const user = await site.user();
  const { refresh_token } = await granted(site.signIn(user, { ...app, scope: 'orders:read' }));
  await storeRoles(user, ROLES);
  const refused = await site.refresh(refresh_token, app);
  t.is(outcome(refused), TOO_LARGE);
  t.regex(refused.body.error_description, /access token would take 17\d{3} bytes.*largest claim is roles/);
  t.is(outcome(await site.signIn(user)), TOO_LARGE);
  await site.call('PATCH', `/users/${user.id}`, { roles: MOST_GIVEN });
  t.is(outcome(await site.api((await granted(site.refresh(refresh_token, app))).access_token)), 'ok');
});

for (const scope of ['orders:read', 'rsa']) {
  test(`the largest token for ${scope} is within 512 bytes of the limit on headers, and is taken`, async (t) => {
    const user = await site.user();
    const { access_token: token } = await largestGranted(user, () => site.signIn(user, { ...app, scope }));
    t.true(token.length > 15_868 && token.length <= 15_872, `${token.length} bytes`);
    t.not((await site.api(token)).status, 431);
  });
}

test('the largest bound token leaves room for its proof', async (t) => {
  const [user, key] = [await site.user(), await dpopKey()];
  const { access_token: token } = await largestGranted(user, async () =>
    site.signIn(
      user,
      { ...app, scope: 'orders:read' },
      { headers: { ...from(), ...(await key.proof(`${site.issuer}/token`)) } },
    ),
  );
  const url = `${site.audience}/api/me`;
  const headers = { Authorization: `DPoP ${token}`, ...(await key.proof(url, { htm: 'GET', token })) };
  t.is((await request(url, { headers })).status, 200);
});

test('an ID token that would not fit in a link as a hint is refused, and its code is not spent', async (t) => {
  const user = await site.user({ roles: MOST_GIVEN });
  const form = await site.code(user, { ...app, scope: 'openid profile', nonce: 'n'.repeat(3000) });
  t.regex((await site.token(form)).body.error_description, /ID token would take/);
  const { id_token } = await largestGranted(user, async () =>
    site.token(await site.code(user, { ...app, scope: 'openid profile', nonce: 'n'.repeat(1000) })),
  );
  t.is((await request(`${site.issuer}/logout?id_token_hint=${id_token}`)).status, 303);
  await storeRoles(user, []);
  t.is(outcome(await site.token(form)), 'ok');
});

test('scopes and exchanges count too, on the short lane and off it', async (t) => {
  const service = { client_id: random('wide-'), client_secret: random('secret-') };
  const settings = { grant_types: ['client_credentials', EXCHANGE], introspection_audiences: [site.audience] };
  await site.apply({
    clients: [{ ...service, ...settings, first_party: true, scope: ['orders:read', ...SCOPES].join(' ') }],
  });
  const own = await site.token({ grant_type: 'client_credentials', ...service, resource: WIDE });
  t.regex(own.body.error_description, /largest claim is scope/);
  const user = await site.user();
  const source = await largestGranted(user, () => site.signIn(user, { ...app, scope: 'orders:read' }));
  const exchange = { subject_token: source.access_token, subject_token_type: ACCESS_TOKEN, audience: site.audience };
  t.is(outcome(await site.token({ grant_type: EXCHANGE, ...service, ...exchange })), TOO_LARGE);
});

test('the most roles that can be given fit beside an RSA signature and a key', async (t) => {
  const [user, key] = [await site.user({ roles: MOST_GIVEN }), await dpopKey()];
  const headers = { ...from(), ...(await key.proof(`${site.issuer}/token`)) };
  const reply = await granted(site.signIn(user, { ...app, scope: 'openid profile rsa' }, { headers }));
  t.deepEqual(decodeJwt(reply.access_token).roles, MOST_GIVEN);
});

test('the admin API refuses too many roles or claims for a user, a client, new users and a group', async (t) => {
  const { id } = await site.user({ roles: MOST_GIVEN });
  const ldap = { url: 'ldap://127.0.0.1:1', user_base: 'dc=example', groups: [{ dn: 'cn=all', roles: ROLES }] };
  for (const [field, ...call] of [
    ['roles', 'POST', '/users', { username: random(), roles: ROLES }],
    ['roles', 'PATCH', `/users/${id}`, { roles: ROLES.slice(0, 159) }],
    ['claims', 'PATCH', `/users/${id}`, { claims: { note: 'x'.repeat(100) } }],
    ['roles', 'PATCH', '/clients/billing', { roles: ROLES }],
    ['default_roles', 'PATCH', '/settings', { default_roles: ROLES }],
    ['ldap.groups[0].roles', 'PATCH', '/settings', { ldap }],
  ]) {
    const { status, body } = await site.call(...call);
    t.is(status, 400);
    t.true(body.detail.startsWith(`${field}: `), body.detail);
    t.regex(body.detail, TOLD);
  }
});

test('the console and the command refuse too many roles', async (t) => {
  const user = await site.user({ roles: MOST_GIVEN });
  const browser = await site.browser(await site.user({ roles: [ADMIN] }));
  const page = await browser.fill(`/admin/users/${user.id}`, { held: '', roles: ROLES[199] }, 'Save roles');
  t.regex(textOf(page), TOLD);
  t.regex((await stack.cli(['users', 'roles', user.username, '--add', ROLES[199]])).stderr, TOLD);
});

test('a user who has too many roles can be edited and lose them one at a time, but gain none', async (t) => {
  const user = await holderOf(ROLES.slice(1));
  const patch = async (changes) => (await site.call('PATCH', `/users/${user.id}`, changes)).status;
  t.deepEqual([await patch({ name: 'Ann' }), await patch({ roles: ROLES.slice(2) })], [200, 200]);
  t.is(await patch({ roles: ROLES.slice(1) }), 400);
  // A directory's groups can give more than the 200 that a list of input may have.
  await storeRoles(user, [...ROLES, 'internal', 'order-manager']);
  const browser = await site.browser(await site.user({ roles: [ADMIN] }));
  t.regex(textOf(await browser.fill(`/admin/users/${user.id}`, { held: 'internal' }, 'Save roles')), /roles are saved/);
});

test('apply warns of too many roles, so that an export of them still applies anywhere', async (t) => {
  const acme = await stack.addTenant({ roles: ROLES });
  const entries = { users: [{ username: 'ann', roles: ROLES }], clients: [serviceWith('wide', ROLES)] };
  const { warnings } = await acme.apply({ ...entries, default_roles: ROLES.slice(1) });
  t.deepEqual(
    warnings.filter((warning) => TOLD.test(warning)).map((warning) => warning.split(' of ')[0]),
    ['In the settings', 'In the client wide', 'In the user ann'],
  );
  const [exported] = (await exportConfiguration(stack.store, acme.id)).tenants;
  t.deepEqual((await applyConfiguration(stack.store, { tenants: [exported] })).changes, []);
  const copied = await applyConfiguration(stack.store, { tenants: [{ ...exported, id: random('t-') }] });
  t.true(copied.changes.some(({ name }) => name === 'ann'));
});

test('an import reports a user with too many roles, whether from the file alone or with those given here', async (t) => {
  const [ann, bob] = [oldRow({ Roles: ROLES.join() }), oldRow({ Roles: 'internal' })];
  const first = await importInto(stack.store, 'default', [ann, bob]);
  t.is(first.created, 2);
  t.regex(found(first, 'roles_too_large').join(), TOLD);
  await storeRoles({ id: bob.Id }, MOST_GIVEN);
  for (const dryRun of [true, false]) {
    const second = await importInto(stack.store, 'default', [{ ...bob, Roles: ROLES[199] }], { dryRun });
    t.is(second.updated, 1);
    t.regex(found(second, 'roles_too_large').join(), /^2: with what the user has here/);
  }
});
