import { exportConfiguration } from '@grantwell/auth-server/configuration/export';
// What is particular to a module, to an endpoint, and to having both.
import { startAuthServer } from '@grantwell/auth-server/server';
import { createLog } from '@grantwell/shared/logging';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import { decodeJwt } from 'jose';
import { times } from '../codes/codes.js';
import { blocksOf } from '../docs/blocks.js';
import { PAGES } from '../docs/pages.js';
import { eventually } from '../harness/eventually.js';
import { from, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { granted, outcome } from '../tokens/verdicts.js';
import { createRules, startEndpoint, writeModule, writeSource } from './carriers.js';

const inModule = createRules();
const stack = await startStack({ api: false, env: { GRANTWELL_HOOKS: writeModule(inModule.answer) } });
test.after.always(() => stack.close());

/** A tenant whose endpoint gives what `endpoint.answer` does. */
async function withEndpoint(t, names = ['token'], more = {}) {
  const endpoint = await startEndpoint((...given) => endpoint.answer?.(...given));
  t.teardown(endpoint.close);
  return { endpoint, site: await stack.addTenant({ hooks: endpoint.settings(names, more) }) };
}
const warningsOf = (site) =>
  stack.logs.map(JSON.parse).filter(({ level, tenant }) => level === 'warn' && tenant === site.id);

test('with both set, the module runs first, and neither undoes a limit of the other', async (t) => {
  const { endpoint, site } = await withEndpoint(t, ['token', 'sign_in']);
  const [user, order] = [await site.user(), []];
  const noting = (who, answer) => (event) => order.push(`${who} ${event.hook}`) && answer[event.hook];
  const first = { token: { claims: { a: 1, b: 1 }, scopes: ['orders:read', 'orders:write'] } };
  const rule = inModule.about(user.id, { token: noting('module', first), sign_in: noting('module', first) });
  const second = {
    token: { claims: { b: 2 }, scopes: ['orders:read', 'inventory:read'] },
    sign_in: { require_second_factor: false },
  };
  endpoint.answer = noting('http', second);
  t.like(decodeJwt((await granted(site.signIn(user))).access_token), { a: 1, b: 2, scope: 'orders:read' });
  t.deepEqual(order, ['module sign_in', 'http sign_in', 'module token', 'http token']);
  first.sign_in = { require_second_factor: true };
  t.is(outcome(await site.signIn(user)), '400 mfa_required');
  order.length = 0;
  rule.sign_in = () => ({ deny: 'No' });
  t.is(outcome(await site.signIn(user)), '400 access_denied');
  t.deepEqual(order, []);
  t.true(rule.events.every(({ tenant }) => tenant === site.id));
});

test('with two password hooks, the first to know the user names them, and either can deny', async (t) => {
  const { endpoint, site } = await withEndpoint(t, ['password']);
  const subOf = async (login) => decodeJwt((await granted(site.signIn(login))).access_token).sub;
  const [known, other] = [1, 2].map(() => ({ username: random('name-'), password: 'theirs' }));
  inModule.about(known.username, { password: () => ({ user: { id: 'from-module' } }) });
  endpoint.answer = () => ({ user: { id: 'from-http' } });
  t.deepEqual([await subOf(known), await subOf(other)], ['from-module', 'from-http']);
  endpoint.answer = () => ({ deny: 'No' });
  t.is(outcome(await site.signIn(known)), '400 access_denied');
});

test('an endpoint is asked only the hooks that it names, with a new id each time, over one connection', async (t) => {
  const { endpoint, site } = await withEndpoint(t);
  let connections = 0;
  endpoint.server.on('connection', () => connections++);
  await granted(site.signIn(await site.user()));
  await granted(site.serviceToken());
  t.deepEqual(
    endpoint.requests.map(({ body }) => JSON.parse(body).hook),
    ['token', 'token'],
  );
  t.is(new Set(endpoint.requests.map(({ headers }) => headers['webhook-id'])).size, 2);
  t.is(connections, 1);
});

test('a kept connection that the endpoint drops as it is used fails no request', async (t) => {
  const { endpoint, site } = await withEndpoint(t);
  await granted(site.serviceToken());
  endpoint.answer = (_event, response) => void (endpoint.requests.length === 2 && response.socket.resetAndDestroy());
  t.is(outcome(await site.serviceToken()), 'ok');
  t.is(endpoint.requests.length, 3);
});

test('any answer but 200 with JSON or 204 is a failure, whose cause is logged', async (t) => {
  const [{ endpoint, site }, elsewhere] = [
    await withEndpoint(t, ['token'], { timeout: 1 }),
    await startEndpoint(() => {}),
  ];
  t.teardown(elsewhere.close);
  const ways = [
    [(response) => response.writeHead(307, { Location: elsewhere.url }).end(), /status 307/],
    [(response) => response.writeHead(403).end('{"deny":"No"}'), /status 403/],
    [
      (response) => response.writeHead(101, { Connection: 'Upgrade', Upgrade: 'websocket' }).end(),
      /closed with no answer/,
    ],
    [(response) => response.writeHead(200).end(), /200 with no body/],
    [(response) => response.writeHead(200).end('<html>It works!</html>'), /not JSON/],
    [(response) => response.writeHead(200).write('{"claims":'), /within 1 s/],
    [(response) => response.writeHead(200).write(' '.repeat(70_000)), /more than 64 KiB/],
    [
      (response) => response.writeHead(200, { 'Content-Length': 50 }).write('{}', () => response.destroy()),
      /not be reached/,
    ],
  ];
  for (const [send, cause] of ways) {
    endpoint.answer = (_event, response) => void send(response);
    t.is(outcome(await site.serviceToken()), '503 temporarily_unavailable', String(cause));
    t.regex(warningsOf(site).at(-1).cause, cause);
  }
  t.is(elsewhere.requests.length, 0);
  endpoint.answer = (_event, response) =>
    void response.writeHead(200).end('\uFEFF{"claims":{"plan":"gold"},"deny":null}');
  t.is(decodeJwt((await granted(site.serviceToken())).access_token).plan, 'gold');
  endpoint.close();
  t.is((await site.serviceToken()).status, 503);
  t.like(warningsOf(site).at(-1), { hook: 'token', via: 'http', msg: 'The token hook failed' });
  t.regex(warningsOf(site).at(-1).cause, /ECONNREFUSED/);
});

test("an endpoint that hangs takes only its tenant's share of sockets, and holds up no other tenant", async (t) => {
  const [hanging, other] = [await withEndpoint(t, ['token'], { timeout: 10 }), await withEndpoint(t)];
  const [full, gate] = [Promise.withResolvers(), Promise.withResolvers()];
  hanging.endpoint.answer = () =>
    hanging.endpoint.requests.length === 128 ? (full.resolve() ?? gate.promise) : gate.promise;
  const waiting = times(140, () => hanging.site.serviceToken());
  await full.promise;
  t.is(outcome(await other.site.serviceToken()), 'ok');
  t.is(hanging.endpoint.requests.length, 128);
  gate.resolve();
  t.deepEqual([...new Set((await waiting).map(outcome))], ['ok']);
});

test("a password hook that hangs holds up no other tenant's sign-ins from the same address", async (t) => {
  const [hanging, other] = [await withEndpoint(t, ['password'], { timeout: 10 }), await withEndpoint(t, ['password'])];
  const [gate, headers] = [Promise.withResolvers(), from()];
  const signIn = ({ site }) => site.signIn({ username: random('name-'), password: 'theirs' }, {}, { headers });
  hanging.endpoint.answer = () => gate.promise;
  other.endpoint.answer = () => ({ user: { id: random() } });
  const waiting = times(16, () => signIn(hanging));
  await eventually('all of its turns are taken', () => hanging.endpoint.requests.length === 16);
  t.is(outcome(await signIn(other)), 'ok');
  gate.resolve(42);
  await waiting;
});

test("an export carries the password hook's accounts over, with the roles that it gave", async (t) => {
  const [{ endpoint, site }, login] = [
    await withEndpoint(t, ['password']),
    { username: random('name-'), password: 'theirs' },
  ];
  endpoint.answer = () => ({ user: { id: 'old-1', roles: ['internal'] } });
  await granted(site.signIn(login));
  const [{ users }] = (await exportConfiguration(stack.store, site.id)).tenants;
  t.deepEqual((await site.apply({ users })).changes, []);
  const copy = await stack.addTenant({ users, hooks: endpoint.settings(['password']) });
  endpoint.answer = () => ({ user: { id: 'old-1', roles: [] } });
  t.like(decodeJwt((await granted(copy.signIn(login))).access_token), { sub: 'old-1', roles: [] });
  await t.throwsAsync(copy.apply({ users: [{ ...users[0], password: random() }] }), {
    message: /beside password_hook/,
  });
});

test('hooks from an export have no secret yet: apply says so, and nothing is sent or issued', async (t) => {
  const [site, endpoint] = [await stack.addTenant(), await startEndpoint(() => {})];
  t.teardown(endpoint.close);
  t.regex(
    (await site.apply({ hooks: { url: endpoint.url, names: ['token'] } })).warnings.join(),
    /hooks has no secret yet/,
  );
  t.is((await site.serviceToken()).status, 503);
  t.is(endpoint.requests.length, 0);
  t.deepEqual((await site.apply({ hooks: endpoint.settings(['token']) })).warnings, []);
  t.is((await site.apply({ hooks: { url: endpoint.url, names: ['token'] } })).changes.length, 0);
  t.is(outcome(await site.serviceToken()), 'ok');
});

test('a module that throws has its place logged, and never the password', async (t) => {
  const [site, login] = [await stack.addTenant(), { username: random('name-'), password: `${random()} "Ünï" &` }];
  const quoting = [String, JSON.stringify, encodeURIComponent];
  for (const quote of quoting) {
    inModule.about(login.username, {
      password: ({ password }) => Promise.reject(new Error(`bad input ${quote(password)}`)),
    });
    t.is((await site.signIn(login)).status, 503);
    t.regex(warningsOf(site).at(-1).cause, /^it threw: \(left out, as it quotes/);
  }
  t.regex(warningsOf(site).at(-1).at, /carrying\.test\.js:\d+/);
  inModule.about(login.username, {
    password: () => Promise.reject(new Error('fetch failed', { cause: new Error('ECONNREFUSED') })),
  });
  await site.signIn(login);
  t.is(warningsOf(site).at(-1).cause, 'it threw: fetch failed: ECONNREFUSED');
  t.false(stack.logs.join().includes(login.password.slice(0, 24)));
});

test('a module that returns what JSON would turn into "go on" has failed', async (t) => {
  const user = await stack.user();
  for (const answer of [
    new Error('unpaid'),
    new Response('{"deny":"No"}'),
    new Map([['deny', 'No']]),
    () => {},
    { claims: { n: 1n } },
    { claims: { plan: Promise.resolve('gold') } },
  ]) {
    inModule.about(user.id, { token: () => answer });
    t.is((await stack.signIn(user)).status, 503, String(answer));
  }
});

test('a server does not start on a module that it cannot run whole, and says why', async (t) => {
  const log = await createLog('auth', 'silent', { write() {} });
  const start = (GRANTWELL_HOOKS) => startAuthServer(parseSettings({ ...stack.env, GRANTWELL_HOOKS }), log);
  const faults = [
    ['/no/such/hooks.js', /GRANTWELL_HOOKS names \/no\/such\/hooks.js.*no such file/],
    [writeSource('export default {'), /failed to load.*node --check/],
    [writeSource('\nnull.trim();'), /failed to load.*hooks.mjs:2/],
    [writeSource('import "no-such-package"; export default {}'), /failed to load.*no-such-package/],
    [writeSource('export function token() {}'), /default export/],
    [writeSource('export function token() {}; export default {}'), /default export/],
    [writeSource('export default () => ({})'), /must give an object/],
    [writeSource('export default { signIn() {} }'), /"signIn", which is not a hook.*sign_in/],
    [writeSource('module.exports = { token: "yes" }', 'hooks.cjs'), /token must be a function/],
  ];
  for (const [path, message] of faults) await t.throwsAsync(start(path), { message });
});

test("the README's hook does what the README says", async (t) => {
  const { text } = blocksOf(PAGES.get('README.md'), 'README.md').find(({ file }) => file === 'hooks.mjs');
  const { default: hooks } = await import(writeSource(text));
  const [paid, unpaid] = [
    await stack.user({ attributes: { plan: 'gold' } }),
    await stack.user({ attributes: { unpaid: true } }),
  ];
  inModule.about([paid.id, unpaid.id], hooks);
  t.is(decodeJwt((await granted(stack.signIn(paid))).access_token).plan, 'gold');
  t.is(outcome(await stack.signIn(unpaid)), '400 access_denied');
});
