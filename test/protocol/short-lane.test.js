import { approveClient } from '@grantwell/auth-server/domain/clients/approval';
import { rotateSecret } from '@grantwell/auth-server/domain/clients/secrets';
import ava from 'ava';
import fc from 'fast-check';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { request } from '../harness/http.js';
import { from } from '../harness/site.js';
import { startStack } from '../harness/stack.js';

const test = ava.serial;

const SECRET = 'a secret with + and %41 and : in it';
const REPORTS = 'https://reports.example.com';
const service = (client_id, more) => ({
  client_id,
  client_secret: SECRET,
  grant_types: ['client_credentials'],
  scope: 'orders:read reports:read',
  ...more,
});
const clients = [
  service('plain'),
  service('rich', { roles: ['internal'], claims: { plan: 'gold' }, token_response_claims: ['plan', 'roles'] }),
  service('posting', { token_endpoint_auth_method: 'client_secret_post', allowed_origins: ['https://a.example'] }),
  service('bound', { dpop_bound_access_tokens: true }),
  service('other-grant', { grant_types: ['password'] }),
  service('off', { disabled: true }),
  service('rotating'),
];

let stack;
test.before(async () => {
  const apis = [{ id: REPORTS, scopes: ['reports:read'], access_token_signed_response_alg: 'RS256' }];
  stack = await startStack({ api: false, tenant: { apis, clients, client_registration: 'open' } });
});
test.after.always(() => stack?.close());

const laneOf = ({ headers }) =>
  JSON.parse(stack.logs.findLast((line) => line.includes(headers.get('X-Request-Id')))).lane;

/** The lane that gave a token, or else the error. */
async function outcome(basic, headers = from()) {
  const reply = await stack.token({ grant_type: 'client_credentials' }, { basic, headers });
  return reply.body.error ?? laneOf(reply);
}

const mostly = (usual, ...odd) =>
  fc.oneof({ weight: 8, arbitrary: fc.constantFrom(...usual) }, { weight: 2, arbitrary: fc.constantFrom(...odd) });

const requests = fc.record({
  id: mostly(['plain', 'rich', 'posting'], 'bound', 'other-grant', 'off', 'mobile', 'nobody'),
  secret: mostly([SECRET], 'wrong', '', `${SECRET} `, '%'),
  way: mostly(['raw', 'encoded', 'form'], 'both', 'none', 'bearer'),
  scope: mostly([[], ['orders:read'], ['reports:read']], [''], ['openid'], ['orders:write'], ['orders:read', 'x']),
  resource: mostly([[]], [REPORTS], ['nonsense'], [REPORTS, REPORTS], [`${REPORTS}#part`]),
  more: mostly([[]], [['client_id', 'rich']], [['grant_type', 'password']], [['client_assertion', 'x']]),
  headers: mostly([{}, { Origin: 'https://a.example' }], { DPoP: 'x' }, { Accept: 'text/html' }),
});

test('the short lane and the provider give the same answer to any client-credentials request', async (t) => {
  const keys = createRemoteJWKSet(new URL(`${stack.issuer}/jwks`));

  async function ask({ id, secret, way, scope, resource, more, headers }, ...ignored) {
    const inForm = ['form', 'both', 'bearer'].includes(way);
    const form = [
      ['grant_type', 'client_credentials'],
      ...(inForm ? Object.entries({ client_id: id, client_secret: secret }) : []),
      ...scope.map((value) => ['scope', value]),
      ...resource.map((value) => ['resource', value]),
      ...more,
      ...ignored,
    ];
    const basic = { raw: [id, secret], both: [id, secret], encoded: [id, encodeURIComponent(secret)] }[way];
    const options = { form, basic, token: way === 'bearer' && 'x', headers: { ...headers, ...from() } };
    const reply = await request(`${stack.issuer}/token`, options);
    const { date: _date, 'x-request-id': _id, ...sent } = Object.fromEntries(reply.headers);
    const { access_token: token, ...body } = reply.body;
    const { payload: { jti, iat, exp, ...claims } = {}, protectedHeader } = token ? await jwtVerify(token, keys) : {};
    return { lane: laneOf(reply), answer: [reply.status, sent, body, protectedHeader, claims, typeof jti, exp - iat] };
  }

  const seen = { short: 0, refused: 0 };
  const agree = fc.asyncProperty(requests, async (asked) => {
    // The provider ignores a parameter that it does not know, and the lane takes no request that has one.
    const [either, provided] = [await ask(asked), await ask(asked, ['unknown', '1'])];
    t.is(provided.lane, undefined);
    t.deepEqual(either.answer, provided.answer);
    if (either.lane) seen.short++;
    if (either.answer[0] >= 400) seen.refused++;
  });
  await fc.assert(agree, { seed: 8, numRuns: 250 });
  t.true(seen.short > 40 && seen.refused > 40, JSON.stringify(seen));
});

test('the lane serves a self-registered client only once it is approved, and only with what third parties may have', async (t) => {
  const { body } = await request(`${stack.issuer}/register`, { json: { grant_types: ['client_credentials'] } });
  const basic = [body.client_id, body.client_secret];
  t.is(await outcome(basic), 'unauthorized_client');
  await stack.change((unit) => approveClient(unit, body.client_id));
  const reply = await stack.token({ grant_type: 'client_credentials', scope: 'orders:read orders:write' }, { basic });
  t.deepEqual([laneOf(reply), reply.body.scope], ['short', 'orders:read']);
});

test('the lane is closed to an address that has guessed too often, even with the right secret', async (t) => {
  const headers = from();
  for (let guess = 0; guess < 11; guess++) await outcome(['plain', 'wrong'], headers);
  t.is(await outcome(['plain', SECRET], headers), 'too_many_requests');
  t.is(await outcome(['plain', SECRET]), 'short');
});

test('guesses sent together close the lane before the database has counted them', async (t) => {
  const headers = from();
  const [guesses, verdict] = await stack.db.transaction(async (tx) => {
    await tx.query('LOCK grantwell.throttles');
    const sent = Array.from({ length: 20 }, () => outcome(['plain', 'wrong'], headers));
    await Promise.race(sent);
    return [sent, await outcome(['plain', SECRET], headers)];
  });
  await Promise.all(guesses);
  t.is(verdict, 'too_many_requests');
});

test('the lane takes a replaced secret until its overlap ends, though the client is still in memory', async (t) => {
  const secret = await stack.change((unit) => rotateSecret(unit, 'rotating', 600));
  const both = async () => [await outcome(['rotating', SECRET]), await outcome(['rotating', secret])];
  t.deepEqual(await both(), ['short', 'short']);
  await stack.passTime(600);
  t.deepEqual(await both(), ['invalid_client', 'short']);
});
