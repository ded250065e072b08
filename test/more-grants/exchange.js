import { setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import test from 'ava';
import { decodeJwt } from 'jose';
import * as client from 'openid-client';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { discover } from '../protocol/openid-client.js';
import { registered, tokensFor } from '../third-parties/third-parties.js';
import { CAUSES } from '../tokens/causes.js';
import { addApp, granted, introspect, outcome, REVOKED, revoke } from '../tokens/verdicts.js';
import { ACCESS_TOKEN, dpopKey, EXCHANGE } from './clients.js';
import { PLAIN, SECRET, SHOP, stack } from './stack.js';

const SERVICE = { client_id: 'shop', client_secret: SECRET };
const AT_SHOP = { scope: 'openid orders:read', resource: SHOP };

const serviceEntry = (settings) => ({
  ...SERVICE,
  grant_types: [EXCHANGE],
  introspection_audiences: [SHOP, stack.audience],
  first_party: true,
  scope: 'openid orders:read orders:write inventory:read grantwell:account',
  roles: ['order-manager'],
  claims: { of_service: true },
  ...settings,
});

let alice;
test.serial.before(async () => {
  const narrow = serviceEntry({ client_id: 'narrow', scope: 'orders:read', introspection_audiences: [SHOP] });
  const owin = { token_paths: ['/Token'], clients: ['old-app', 'old-service'] };
  await stack.apply({ clients: [serviceEntry(), narrow, serviceEntry({ client_id: 'old-service' })], owin });
  alice = await stack.user({ roles: ['internal'], claims: { shoe: 38 } });
});

const sourceToken = async (form, options) =>
  (await granted(stack.signIn(alice, { ...AT_SHOP, ...form }, options))).access_token;
const exchange = (subject_token, form, options) =>
  stack.token(
    {
      grant_type: EXCHANGE,
      ...SERVICE,
      subject_token,
      subject_token_type: ACCESS_TOKEN,
      resource: stack.audience,
      ...form,
    },
    options,
  );
const exchanged = async (...given) => (await granted(exchange(...given))).access_token;
const refusedByApi = (token) =>
  eventually('the API refuses it', async () => outcome(await stack.api(token)) === REVOKED.api);

test.serial('an exchanged token expires with its source, which is of no use afterwards', async (t) => {
  const source = await sourceToken();
  await stack.passTime(600);
  t.is(decodeJwt(await exchanged(source)).exp, decodeJwt(source).exp);
  await stack.passTime(300);
  t.regex((await exchange(source)).body.error_description, /expired/);
});

test.serial('openid-client exchanges a user’s token for one that opens another API and names who acts', async (t) => {
  const config = await discover(stack, 'shop', client.ClientSecretBasic(SECRET));
  const subject_token = await sourceToken();
  const params = { subject_token, subject_token_type: ACCESS_TOKEN, audience: stack.audience };
  const reply = await client.genericGrantRequest(config, EXCHANGE, params);
  t.like(reply, {
    issued_token_type: ACCESS_TOKEN,
    scope: 'orders:read',
    refresh_token: undefined,
    id_token: undefined,
  });
  const claims = { sub: alice.id, client_id: 'shop', roles: ['internal'], shoe: 38, of_service: undefined };
  t.like(await introspect(stack, reply.access_token, SERVICE), { ...claims, act: { sub: 'shop', act: undefined } });
  t.is(outcome(await stack.api(reply.access_token, '/api/orders')), 'ok');
  t.is(outcome(await stack.api(subject_token, '/api/orders')), '401 wrong_audience');
});

test.serial('its scopes are those that the source, the client and the API all have', async (t) => {
  const [reading, both] = [await sourceToken(), await sourceToken({ scope: 'orders:read orders:write' })];
  for (const scope of ['orders:write', 'orders:read inventory:read', 'openid']) {
    t.is(outcome(await exchange(reading, { scope })), '400 invalid_scope', scope);
  }
  t.is(outcome(await exchange(await sourceToken({ scope: 'openid' }))), '400 invalid_scope');
  t.is(outcome(await exchange(both, { client_id: 'narrow', scope: 'orders:write' })), '400 invalid_scope');
  t.is((await exchange(both, { client_id: 'narrow' })).body.scope, 'orders:read');
  t.is((await exchange(both, { scope: 'orders:write' })).body.scope, 'orders:write');
  t.like(decodeJwt(await exchanged(both, { resource: PLAIN })), { aud: PLAIN, scope: '' });
});

test.serial('a self-registered client’s token is exchanged only for what the API offers third parties', async (t) => {
  const params = { scope: 'orders:read orders:write', resource: SHOP };
  const { access_token: source, scope } = await tokensFor(stack, alice, await registered(stack), params);
  t.is(scope, params.scope);
  for (const token of [source, await exchanged(source, { resource: SHOP })]) {
    t.is((await exchange(token)).body.scope, 'orders:read');
    t.is(outcome(await exchange(token, { scope: 'orders:write' })), '400 invalid_scope');
    t.is(outcome(await exchange(token, { resource: PLAIN })), '400 invalid_target');
  }
});

test.serial(
  'only a confidential client with the grant may exchange, and only a user’s token for its own API',
  async (t) => {
    const source = await sourceToken();
    t.is(outcome(await exchange(source, { client_id: 'web' })), '400 unauthorized_client');
    const entry = { client_id: random(), grant_types: [EXCHANGE], token_endpoint_auth_method: 'none' };
    await t.throwsAsync(stack.apply({ clients: [entry] }), { message: /token-exchange needs a secret/ });
    const { id_token, refresh_token, access_token } = await granted(
      stack.signIn(alice, { scope: 'openid orders:read' }),
    );
    for (const [token, form, cause] of [
      [access_token, { client_id: 'narrow' }, /introspection_audiences/],
      [(await granted(stack.serviceToken())).access_token, {}, /not a user's/],
      ...[id_token, refresh_token, `${source.slice(0, -8)}AAAAAAAA`].map((other) => [other, {}, /is refused/]),
      [source, { subject_token_type: '' }, /subject_token_type/],
      [source, { requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }, /requested_token_type/],
      [source, { actor_token: source }, /actor_token/],
    ]) {
      const reply = await exchange(token, form);
      t.is(outcome(reply), '400 invalid_request');
      t.regex(reply.body.error_description, cause);
    }
    t.is(outcome(await exchange(source, { audience: PLAIN })), '400 invalid_target');
  },
);

test.serial('an exchange neither starts nor ends at one of the server’s own APIs', async (t) => {
  const source = await sourceToken();
  t.is(outcome(await exchange(source, { resource: `${stack.issuer}/api/v1/account` })), '400 invalid_target');
  const account = await sourceToken({ client_id: 'own', scope: 'grantwell:account', resource: '' });
  t.is(outcome(await exchange(account)), '400 invalid_request');
  const token = await exchanged(source, { client_id: 'old-service' });
  t.is((await request(`${stack.issuer}/api/Account/UserInfo`, { token })).status, 401);
});

test.serial('a source whose user has since come to need a second factor is refused', async (t) => {
  const user = await stack.user({ roles: ['inventory-manager'] });
  const { access_token } = await granted(stack.signIn(user, AT_SHOP));
  await stack.apply({ second_factor_roles: ['guarded', 'inventory-manager'] });
  t.regex((await exchange(access_token)).body.error_description ?? 'accepted', /second factor/);
});

test.serial('actors nest four deep, and revoking a link ends those after it and none before', async (t) => {
  const chain = [await exchanged(await sourceToken(), { client_id: 'narrow' })];
  while (chain.length < 4) chain.push(await exchanged(chain.at(-1)));
  t.deepEqual(decodeJwt(chain[2]).act, { sub: 'shop', act: { sub: 'shop', act: { sub: 'narrow' } } });
  t.regex((await exchange(chain[3])).body.error_description ?? 'accepted', /limit/);
  await granted(revoke(stack, chain[1], SERVICE));
  await refusedByApi(chain[3]);
  t.is(outcome(await stack.api(chain[0])), 'ok');
});

test.serial('it is bound to the service’s key, if any, and not to the source’s', async (t) => {
  const [users, services] = [await dpopKey(), await dpopKey()];
  const by = async (key) => ({ headers: await key.proof(`${stack.issuer}/token`) });
  const source = await sourceToken({}, await by(users));
  t.is(decodeJwt(await exchanged(source)).cnf, undefined);
  t.deepEqual(decodeJwt(await exchanged(source, {}, await by(services))).cnf, { jkt: services.jkt });
});

test.serial('disabling the service revokes what it exchanged, and leaves the source', async (t) => {
  const service = { client_id: random('service-') };
  await stack.apply({ clients: [serviceEntry(service)] });
  const source = await sourceToken();
  const token = await exchanged(source, service);
  await stack.change((unit) => setClientDisabled(unit, service.client_id, true));
  await refusedByApi(token);
  t.true((await introspect(stack, source)).active);
});

// The default tenant cannot be disabled or deleted. Those revoke the same mark as revoking all grants does.
for (const [name, { act, ownTenant }] of Object.entries(CAUSES).filter(([name]) => !name.endsWith('tenant'))) {
  test.serial(`${name} revokes a token that was exchanged for it`, async (t) => {
    const [app, user] = await Promise.all([addApp(stack), stack.user({ roles: ['internal'] })]);
    const browser = stack.visitor();
    const redemption = await stack.code(user, { ...app, scope: 'orders:read' }, browser);
    const tokens = await granted(stack.token(redemption));
    // That API has its tokens signed by another key, so revoking the source's does not simply revoke both.
    const token = await exchanged(tokens.access_token, ownTenant && { resource: PLAIN });
    t.true((await introspect(stack, token, SERVICE)).active);
    await act({ site: stack, app, user, browser, redemption, tokens });
    t.false((await introspect(stack, token, SERVICE)).active);
    t.regex((await exchange(tokens.access_token)).body.error_description, /revoked/);
    if (!ownTenant) await refusedByApi(token);
  });
}
