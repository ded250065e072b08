import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import test from 'ava';
import { askForPasscode, mailAbout, nextPasscode, redeem, withCodes } from '../codes/codes.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { administered, operatorOf } from './tenants.js';

const entry = administered(withCodes());
const alice = { id: 'same-id', username: 'alice', email: 'alice@example.com', password: random('pass-') };

let stack;
test.before(async () => {
  stack = await startStack({ mail: true, tenant: entry });
  await stack.user(alice);
});
test.after.always(() => stack?.close());

/** A tenant whose user and clients have the same ids as in every other. */
async function twin(id) {
  const site = await stack.addTenant({ ...entry, id });
  await site.user(alice);
  return site;
}

/** One credential of each kind from a tenant. Each comes as a function that says whether a tenant accepts it. */
async function credentialsOf(site) {
  const browser = site.visitor();
  const code = await site.code(alice, {}, browser);
  const tokens = (await site.signIn(alice)).body;
  const { token: adminToken } = await operatorOf(site);
  const pushed = Object.fromEntries(new URL(site.authorization().url).searchParams);
  const { request_uri } = (await site.post('/par', pushed)).body;
  await askForPasscode(site, alice.email);
  const passcode = await nextPasscode(stack.mailbox, alice.email);
  await browser.submit(await browser.open(`${site.issuer}/forgot-password`), { email: alice.email });
  const { search } = new URL((await mailAbout(stack.mailbox, alice.email, /password/i)).link);
  const session = [...browser.cookies.values()].find(({ pair }) => pair.startsWith('grantwell-session')).pair;

  const ok = async (reply) => (await reply).status === 200;
  const own = { headers: from() };
  return {
    'token at userinfo': (at) => ok(request(`${at.issuer}/userinfo`, { token: tokens.access_token })),
    'token at introspection': async (at) =>
      (await at.post('/introspect', { client_id: 'mobile', token: tokens.access_token })).body.active === true,
    'token at the API': (at) => ok(at.api(tokens.access_token)),
    'refresh token': (at) => ok(at.refresh(tokens.refresh_token)),
    code: (at) => ok(at.token(code)),
    cookie: (at) =>
      ok(request(`${at.issuer}/account`, { headers: { Cookie: session.replace(`.${site.id}=`, `.${at.id}=`) } })),
    'pushed request': async (at) =>
      ok(at.visitor().open(`${at.issuer}/authorize?${new URLSearchParams({ client_id: 'spa', request_uri })}`)),
    'mailed link': (at) => ok(at.visitor().open(`${at.issuer}/reset-password${search}`)),
    passcode: (at) => ok(redeem(at, { email: alice.email, passcode })),
    'client secret': (at) =>
      ok(at.token({ grant_type: 'client_credentials' }, { basic: ['billing', site.billingSecret], ...own })),
    'admin token': (at) => ok(request(`${at.issuer}/api/v1/admin/settings`, { token: adminToken })),
  };
}

async function acceptedAt(site, credentials) {
  const accepted = [];
  for (const [kind, isAccepted] of Object.entries(credentials)) if (await isAccepted(site)) accepted.push(kind);
  return accepted;
}

let acme;
let beta;
test.serial(
  'no credential works at another tenant with the same users and clients, or is spent by trying',
  async (t) => {
    [acme, beta] = await Promise.all([twin('acme'), twin('beta')]);
    for (const [home, ...others] of [
      [acme, beta, stack],
      [stack, beta],
    ]) {
      const credentials = await credentialsOf(home);
      for (const other of others) t.deepEqual(await acceptedAt(other, credentials), [], `${home.id} at ${other.id}`);
      t.deepEqual(await acceptedAt(home, credentials), Object.keys(credentials));
    }
  },
);

test.serial('revoking a token at another tenant does nothing to it', async (t) => {
  const { access_token, refresh_token } = (await acme.signIn(alice)).body;
  for (const token of [access_token, refresh_token]) await beta.post('/revoke', { client_id: 'mobile', token });
  t.is((await request(`${acme.issuer}/userinfo`, { token: access_token })).status, 200);
  t.is((await acme.refresh(refresh_token)).status, 200);
});

test.serial("a tenant that declares another's API as its own gets no token that opens it", async (t) => {
  await beta.apply({ apis: [{ id: acme.audience }, { id: `${stack.issuer}/api/v1/admin` }] });
  const tokenFor = async (resource) => (await beta.serviceToken({ resource })).body.access_token;
  t.like(await acme.api(await tokenFor(acme.audience)), { status: 401, body: { code: 'wrong_issuer' } });
  const token = await tokenFor(`${stack.issuer}/api/v1/admin`);
  t.truthy(token);
  t.is((await request(`${stack.issuer}/api/v1/admin/tenants`, { token })).status, 401);
});

async function stockAndOrder(site) {
  await site.apply({ clients: [{ client_id: 'billing', roles: ['inventory-manager', 'order-manager'] }] });
  const token = (await site.serviceToken()).body.access_token;
  const rowsBefore = [];
  for (const path of ['/api/inventory', '/api/orders']) rowsBefore.push(...(await site.api(token, path)).body.items);
  const stocked = await site.api(token, '/api/inventory', { json: { sku: 'A', name: site.id, quantity: 2 } });
  const ordered = await site.api(token, '/api/orders', { json: { items: [{ sku: 'A', quantity: 1 }] } });
  return { rowsBefore, statuses: [stocked.status, ordered.status] };
}

const FROM_NOTHING = { rowsBefore: [], statuses: [201, 201] };

test.serial("the API shows no row of one tenant to another's client with the same id", async (t) => {
  for (const site of [acme, beta]) t.deepEqual(await stockAndOrder(site), FROM_NOTHING);
});

test.serial('a new tenant with the id of a deleted one accepts none of its credentials', async (t) => {
  const credentials = await credentialsOf(beta);
  const kids = async () => (await request(`${beta.issuer}/jwks`)).body.keys.map(({ kid }) => kid);
  const oldKids = await kids();
  await deleteTenant(beta.change);
  t.is((await request(`${beta.issuer}/jwks`)).status, 404);
  beta = await twin('beta');
  await eventually('the API hears of it', async () => !(await credentials['token at the API'](beta)));
  t.deepEqual(await acceptedAt(beta, credentials), []);
  t.false((await kids()).some((kid) => oldKids.includes(kid)));
  t.is((await beta.api((await beta.signIn(alice)).body.access_token)).status, 200);
});

test.serial('a new tenant with the id of a deleted one sees none of its rows at the API', async (t) => {
  t.deepEqual(await stockAndOrder(beta), FROM_NOTHING);
  const forged = beta.apply({ clients: [{ client_id: 'billing', claims: { tenant_incarnation: 1 } }] });
  await t.throwsAsync(forged, { message: /reserved claim/ });
});
