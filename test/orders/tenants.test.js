import { mock } from 'node:test';
import test from 'ava';
import { eventually } from '../harness/eventually.js';
import { startMockIssuer } from '../harness/mock-issuer.js';
import { caller, ROLES, startShop } from './shop.js';

let shop;
test.before(async () => {
  shop = await startShop({ env: { GRANTWELL_TRUST_PROXY: '127.0.0.1' } });
  // The clock stands still, so that a ration for one second lasts a whole test.
  mock.timers.enable({ apis: ['Date'], now: Date.now() });
});
test.beforeEach(() => mock.timers.tick(1000));
test.afterEach.always(() => delete shop.issuer.answers.discovery);
test.after.always(() => shop?.close());

const from = (address) => ({ 'X-Forwarded-For': address });

test.serial('no row crosses tenants, even for the same subject, SKU and roles', async (t) => {
  const claims = { sub: 'alice', roles: ROLES };
  const [home, acme] = [await shop.as(claims), await shop.as(claims, await shop.issuer.addTenant('acme'))];
  await home('POST', '/api/inventory', { sku: 'A', name: 'Ours', quantity: 5 });
  t.deepEqual((await acme('GET', '/api/inventory')).body.items, []);
  const order = { items: [{ sku: 'A', quantity: 1 }] };
  t.is((await acme('POST', '/api/orders', order)).status, 400);
  const ours = `/api/orders/${(await home('POST', '/api/orders', order)).body.id}`;
  for (const [path, change] of [
    [ours, { status: 'cancelled' }],
    ['/api/inventory/A', { quantity: 0 }],
  ]) {
    for (const [method, body] of [['GET'], ['PATCH', change], ['DELETE']])
      t.is((await acme(method, path, body)).status, 404);
  }
  t.deepEqual((await acme('GET', '/api/orders')).body.items, []);
  await acme('POST', '/api/inventory', { sku: 'A', name: 'Theirs', quantity: 1 });
  const { headers, body } = await acme('POST', '/api/orders', order);
  t.is(headers.get('Location'), `${shop.url}/t/acme/api/orders/${body.id}`);
  await acme('PATCH', `/api/orders/${body.id}`, { status: 'fulfilled' });
  t.is((await acme('DELETE', '/api/inventory/A')).status, 204);
  t.deepEqual((await home('GET', '/api/inventory/A')).body, { sku: 'A', name: 'Ours', quantity: 4 });
});

test.serial("a tenant's API takes only its own issuer, audience and tenant claim", async (t) => {
  const { issuer } = shop;
  const beta = await issuer.addTenant('beta');
  const statusAt = async (url, token) => (await caller(url, await token)('GET', '/api/me')).status;
  t.is(await statusAt(beta.audience, beta.mint()), 200);
  t.is(await statusAt(beta.audience, issuer.mint({ aud: beta.audience, tenant: 'beta' })), 401);
  t.is(await statusAt(beta.audience, beta.mint({ aud: shop.url })), 401);
  t.is(await statusAt(beta.audience, beta.mint({ tenant: 'default' })), 401);
  t.is(await statusAt(shop.url, beta.mint({ aud: shop.url, tenant: 'default' })), 401);
  t.is(await statusAt(shop.url, issuer.mint({ tenant: undefined })), 401);
});

test.serial('a name that cannot be a tenant is 404, and the issuer is not asked', async (t) => {
  const asked = shop.issuer.requests.discovery;
  for (const name of ['default', 'Acme', '-a', 'a%2Fb', 'a'.repeat(64)]) {
    t.is((await shop.staff('GET', `/t/${name}/api/me`)).status, 404, name);
  }
  t.is(shop.issuer.requests.discovery, asked);
});

test.serial('made-up tenants cannot flood the issuer, or keep anyone from a real one', async (t) => {
  const known = await shop.as({}, await shop.issuer.addTenant('known'));
  const fresh = await shop.as({}, await shop.issuer.addTenant('fresh'));
  await known('GET', '/api/me');
  const probe = (name, address) => shop.anyone('GET', `/t/${name}/api/me`, undefined, from(address));
  let asked = shop.issuer.requests.discovery;
  t.like(await probe('made-up', '10.0.0.1'), { status: 404, body: { detail: 'There is no tenant made-up.' } });
  for (let n = 0; n < 30; n++) await probe(`made-up-${n}`, '10.0.0.1');
  t.is(shop.issuer.requests.discovery - asked, 10);
  t.is((await fresh('GET', '/api/me', undefined, from('10.0.0.2'))).status, 200);

  asked = shop.issuer.requests.discovery;
  for (let n = 0; n < 120; n++) await probe(`spread-${n}`, `10.0.1.${n}`);
  t.is(shop.issuer.requests.discovery - asked, 90);
  t.is((await known('GET', '/api/me', undefined, from('10.0.0.1'))).status, 200);
});

test.serial('real tenants that come all at once wait for their lookup, and none is refused', async (t) => {
  const names = Array.from({ length: 80 }, (_, n) => `rush-${n}`);
  await Promise.all(names.map((name) => shop.issuer.addTenant(name)));
  const allSent = Promise.withResolvers();
  shop.issuer.answers.discovery = ({ usual }) => allSent.promise.then(usual);
  const replies = Promise.all(names.map((name) => shop.anyone('GET', `/t/${name}/api/me`)));
  // The API takes connections in order, so it has all of them by the time that it answers this one.
  await shop.anyone('GET', '/healthz', undefined, { Connection: 'close' }).finally(allSent.resolve);
  t.deepEqual(new Set((await replies).map(({ status }) => status)), new Set([401]));
});

test.serial('a tenant is served soon after it is made, and forgotten after it is deleted', async (t) => {
  t.is((await shop.anyone('GET', '/t/late/api/me')).status, 404);
  const late = await shop.as({}, await shop.issuer.addTenant('late'));
  await eventually('it is served', async () => (await late('GET', '/api/me')).status === 200);
  shop.issuer.removeTenant('late');
  mock.timers.tick(61_000);
  await eventually('it is forgotten', async () => (await late('GET', '/api/me')).status === 404);
});

test.serial('a tenant that moves to a URL of its own is followed there', async (t) => {
  const mover = await shop.issuer.addTenant('mover');
  const before = await shop.as({}, mover);
  t.is((await before('GET', '/api/me')).status, 200);
  const own = await startMockIssuer({ audience: mover.audience });
  t.teardown(own.close);
  shop.issuer.answers.discovery = ({ response }) => {
    response.setHeader('Location', `${own.url}/.well-known/openid-configuration`);
    return 308;
  };
  mock.timers.tick(61_000);
  const after = await shop.as({ tenant: 'mover' }, own);
  await eventually('the new issuer is trusted', async () => (await after('GET', '/api/me')).status === 200);
  t.is((await before('GET', '/api/me')).status, 401);
});

test.serial('a discovery document that names another issuer is not believed', async (t) => {
  const odd = await shop.issuer.addTenant('odd');
  shop.issuer.answers.discovery = ({ usual }) => ({ ...usual(), issuer: shop.issuer.url });
  const call = caller(odd.audience, await shop.issuer.mint({ aud: odd.audience, tenant: 'odd' }));
  t.is((await call('GET', '/api/me')).status, 503);
});
