import { revokeUser } from '@grantwell/auth-server/domain/users/edit';
import test from 'ava';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';

const scope = 'grantwell:account';
const ORIGIN = 'https://app.example';
const own = {
  client_id: 'own',
  grant_types: ['password'],
  token_endpoint_auth_method: 'none',
  first_party: true,
  scope: `${scope} orders:read`,
  allowed_origins: [ORIGIN],
};
let stack;
test.before(async () => {
  stack = await startStack({ api: false, tenant: { clients: [own] } });
});
test.after.always(() => stack.close());

const call = (token, options) => request(`${stack.issuer}/api/v1/account/passkeys`, { token, ...options });
const tokenOf = async (user, form, site = stack) =>
  (await site.signIn(user, { client_id: 'own', scope, ...form })).body.access_token;
const verdict = ({ status, headers }) => `${status} ${/error="(\w+)"/.exec(headers.get('WWW-Authenticate'))?.[1]}`;

test('every route of the account API that asks for a token refuses one for another API, and none', async (t) => {
  const user = await stack.user();
  t.like(await call(await tokenOf(user)), { status: 200, body: { items: [] } });
  const token = await tokenOf(user, { scope: 'orders:read' });
  const { paths } = (await request(`${stack.issuer}/openapi.json`)).body;
  const guarded = Object.entries(paths)
    .filter(([path]) => path.startsWith('/api/v1/account'))
    .flatMap(([path, methods]) => Object.entries(methods).map(([method, { security }]) => ({ path, method, security })))
    .filter(({ security }) => security?.length > 0);
  t.true(guarded.length >= 2);
  for (const { path, method } of guarded) {
    const send = (given) =>
      request(stack.issuer + path.replace(/{\w+}/g, 'x'), { method: method.toUpperCase(), ...given });
    t.deepEqual([await send({ token }), await send()].map(verdict), ['401 invalid_token', '401 undefined'], path);
  }
});

test("another tenant's token, and a revoked one, are refused", async (t) => {
  const other = await stack.addTenant({ clients: [own] });
  t.is(verdict(await call(await tokenOf(await other.user(), {}, other))), '401 invalid_token');
  const user = await stack.user();
  const [token, kept] = [await tokenOf(user), await tokenOf(user)];
  await stack.post('/revoke', { client_id: 'own', token });
  t.deepEqual([verdict(await call(token)), (await call(kept)).status], ['401 invalid_token', 200]);
  await stack.change((unit) => revokeUser(unit, user.id));
  t.is(verdict(await call(kept)), '401 invalid_token');
});

test('a third-party client cannot get the scope, and a client that loses it loses the API at once', async (t) => {
  const [user, client_id] = [await stack.user(), random()];
  await t.throwsAsync(stack.apply({ clients: [{ ...own, client_id, first_party: false }] }), {
    message: /first_party/,
  });
  const asked = await stack.visitor().authorize(stack.authorization({ scope }).url, user);
  t.is(asked.location.searchParams.get('error'), 'invalid_scope');
  await stack.apply({ clients: [{ ...own, client_id }] });
  const token = await tokenOf(user, { client_id });
  t.is((await call(token)).status, 200);
  await stack.apply({ clients: [{ client_id, scope: 'orders:read' }] });
  t.is(verdict(await call(token)), '403 insufficient_scope');
});

test("a service's own token is nobody's account", async (t) => {
  const [client_id, client_secret] = [random(), random()];
  const grant_types = ['client_credentials'];
  await stack.apply({ clients: [{ client_id, client_secret, grant_types, first_party: true, scope }] });
  const { body } = await stack.token({ grant_type: 'client_credentials', client_id, client_secret });
  t.is(verdict(await call(body.access_token)), '403 insufficient_scope');
});

test("the client's origin can call it and read its refusals, and no other can", async (t) => {
  const token = await tokenOf(await stack.user());
  const preflight = { 'Access-Control-Request-Method': 'GET', 'Access-Control-Request-Headers': 'authorization' };
  for (const [Origin, allowed] of [
    [ORIGIN, ORIGIN],
    ['https://other.example', null],
  ]) {
    const replies = await Promise.all([
      call(undefined, { method: 'OPTIONS', headers: { Origin, ...preflight } }),
      call(token, { headers: { Origin } }),
      call('nonsense', { headers: { Origin } }),
    ]);
    const seen = replies.map(({ status, headers }) => [status, headers.get('Access-Control-Allow-Origin')]);
    t.deepEqual(
      seen,
      [204, 200, 401].map((status) => [status, allowed]),
    );
  }
});
