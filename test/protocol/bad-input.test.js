import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import test from 'ava';
import fc from 'fast-check';
import { request } from '../harness/http.js';
import { REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { ACCESS_TOKEN, DEVICE, deviceEntry, EXCHANGE } from '../more-grants/clients.js';

const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };
const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

let stack;
let alice;
test.before(async () => {
  stack = await startStack({ api: false });
  alice = await stack.user();
});
test.after.always(() => stack?.close());

const encoded = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
const jwt = (payload, header = { alg: 'RS256' }) => `${encoded(header)}.${encoded(payload)}.AAAA`;

function isRefusal(t, { status, body }, expected, cause) {
  t.is(status, expected);
  t.regex(body.error_description ?? textOf({ body }), cause);
}

test.serial('no password, secret, code, token or cookie is logged or stored as it is', async (t) => {
  const browser = stack.visitor();
  const form = await stack.code(alice, {}, browser);
  const { access_token, refresh_token, id_token } = (await stack.token(form)).body;
  await stack.signIn({ username: alice.password, password: `${alice.password}!` });
  await stack.token({}, { basic: ['billing', `${stack.billingSecret}!`] });
  await browser.open(`/logout?id_token_hint=${id_token}`);
  const cookies = [...browser.cookies].filter(([name]) => /session|browser/.test(name));
  t.is(cookies.length, 2);
  const tables = await stack.db.query(`SELECT tablename FROM pg_tables WHERE schemaname = 'grantwell'`);
  const rows = await Promise.all(
    tables.map((row) => stack.db.query(`SELECT t::text FROM grantwell.${row.tablename} t`)),
  );
  const written = JSON.stringify([stack.logs, rows]);
  t.true(written.includes(alice.username) && written.includes('POST /token'));
  const secrets = [alice.password, stack.billingSecret, form.code, access_token, refresh_token, id_token];
  for (const secret of [...secrets, ...cookies.map(([, { pair }]) => pair.split('=')[1])]) {
    t.false(written.includes(secret) || written.includes(Buffer.from(secret).toString('hex')));
  }
});

test('a form may have 56 KiB, and one byte more is a 413 that names the limit', async (t) => {
  const start = `grant_type=client_credentials&client_id=billing&client_secret=${stack.billingSecret}&padding=`;
  const post = (path, bytes, filler = 'x') =>
    request(stack.issuer + path, { body: start.padEnd(bytes, filler), headers: FORM });
  t.is((await post('/token', 56 * 1024)).status, 200);
  const paths = '/token /par /revoke /introspect /userinfo /authorize /signin /interaction/x /logout /logout/confirm';
  for (const path of paths.split(' ')) isRefusal(t, await post(path, 56 * 1024 + 1), 413, /56 KiB/);
});

test('a password may have 1,024 bytes, and a longer one is refused by name', async (t) => {
  const user = await stack.user({ password: `é${randomBytes(511).toString('hex')}` });
  t.is((await stack.signIn(user)).status, 200);
  const longer = { ...user, password: `${user.password}x` };
  isRefusal(t, await stack.signIn(longer), 400, /1,024 bytes/);
  const browser = stack.visitor();
  isRefusal(t, await browser.submit(await browser.open('/signin'), longer), 400, /1,024 bytes/);
});

test('a new password needs 12 characters, and a supplied client secret 20', async (t) => {
  await t.throwsAsync(stack.user({ password: 'x'.repeat(11) }), { message: /12 characters/ });
  const client = { client_id: 'billing', client_secret: 'x'.repeat(19) };
  await t.throwsAsync(stack.apply({ clients: [client] }), { message: /20 characters/ });
});

test('a malformed request to a protocol endpoint gets an OAuth error that names the cause', async (t) => {
  const token = `${stack.issuer}/token`;
  const raw = (body, path = '/token', headers = {}) =>
    request(stack.issuer + path, { body, headers: { ...FORM, ...headers } });
  isRefusal(t, await request(token), 405, /takes POST/);
  isRefusal(t, await request(token, { json: { grant_type: 'password' } }), 400, /x-www-form-urlencoded/);
  isRefusal(t, await raw('x', '/token', { 'Content-Encoding': 'gzip' }), 415, /compressed/);
  isRefusal(t, await request(token, { method: 'POST' }), 400, /no client authentication/);
  isRefusal(t, await raw('client_id=mobile', '/token', { Accept: 'text/html' }), 400, /'grant_type'/);
  isRefusal(t, await raw('client_id=mobile&grant_type=password&username=a'), 400, /'password'/);
  isRefusal(t, await raw('client_id=mobile&grant_type=password&username=a&username=b'), 400, /'username'.*twice/);
  isRefusal(t, await raw('client_id=mobile&token=a&token=b', '/revoke'), 400, /'token'.*twice/);
  isRefusal(t, await raw('client_id=mobile&grant_type=password&username=%00'), 400, /username.*NUL/);
  isRefusal(t, await raw('', '/token', { Authorization: 'Basic !!!' }), 400, /authorization header/);
  isRefusal(t, await stack.signIn(alice, { resource: 'é"\\\n' }), 400, /^the resource \?'\?\? is not/);
  isRefusal(t, await request(stack.authorization({ state: '\0' }).url), 400, /state.*NUL/);
});

test('an error is a page for a browser and problem details for a program, and the log has its request', async (t) => {
  const page = await stack.visitor().open('/nothing');
  isRefusal(t, page, 404, /Page not found/);
  const id = page.headers.get('X-Request-Id');
  t.true(page.body.includes(id) && stack.logs.some((line) => line.includes(id)));
  const problem = await request(`${stack.issuer}/nothing`, { headers: { Accept: 'application/json' } });
  t.like(problem, { status: 404, body: { status: 404, title: 'Not Found' } });
  t.regex(problem.headers.get('Content-Type'), /^application\/problem\+json/);
});

const AWKWARD = [
  '',
  ' ',
  '%',
  '%00',
  '%ff',
  '\r\nX: y',
  '😀',
  '../..',
  '//evil.example',
  'http://[',
  'x'.repeat(3000),
  '-1',
  '1e99',
  '__proto__',
  'constructor',
  '"><b>\'--',
  'openid openid',
  'none login',
  'urn:ietf:params:oauth:request_uri:%',
  '/interaction/x?client_id=%00',
  'a.b.c',
  jwt(null),
  jwt([], null),
  jwt({ aud: 'spa' }, { kid: 1, alg: [] }),
  ...['\0', '\ud800', 7, ['spa'], { toString: 1 }].map((odd) =>
    jwt({ sub: odd, aud: odd }, { alg: 'RS256', kid: odd }),
  ),
];

test('a repeated parameter is found behind thousands of others, nameless ones included', async (t) => {
  const others = Array.from({ length: 10_000 }, (_, index) => `_${index.toString(36)}`);
  const body = ['=', '=', ...others, 'client_id=mobile', 'token=a', 'token=b'].join('&');
  for (const path of ['/revoke', '/introspect']) {
    isRefusal(t, await request(stack.issuer + path, { body, headers: FORM }), 400, /'token' .* twice/);
  }
});

test('no awkward value, in any parameter of any endpoint, gets a 500', async (t) => {
  const browser = stack.visitor();
  const redemption = await stack.code(alice, {}, browser);
  const { refresh_token, id_token: id_token_hint, access_token } = (await stack.token(redemption)).body;
  const asked = { scope: 'openid', resource: stack.audience };
  const service = { client_id: 'service', client_secret: random() };
  const exchanging = { grant_types: [EXCHANGE], scope: 'orders:read', introspection_audiences: [stack.audience] };
  await stack.apply({ clients: [deviceEntry({ client_id: 'every' }), { ...service, ...exchanging }] });
  const authorize = {
    ...Object.fromEntries(new URL(stack.authorization(asked).url).searchParams),
    nonce: 'n',
    prompt: '',
    max_age: '',
    login_hint: '',
    response_mode: '',
    id_token_hint,
    request_uri: '',
    dpop_jkt: '',
  };
  const endpoints = [
    ['GET /authorize', authorize],
    ['POST /par', authorize],
    ['POST /token', { ...redemption, code: random(), ...asked }],
    ['POST /token', { grant_type: 'refresh_token', client_id: 'spa', refresh_token, ...asked }],
    ['POST /token', { grant_type: 'password', client_id: 'mobile', username: 'a', password: 'b', ...asked }],
    ['POST /device_authorization', { client_id: 'every', ...asked }],
    ['POST /token', { grant_type: DEVICE, client_id: 'every', device_code: 'x' }],
    [
      'POST /token',
      {
        grant_type: EXCHANGE,
        ...service,
        subject_token: access_token,
        subject_token_type: ACCESS_TOKEN,
        audience: stack.audience,
      },
    ],
    ['GET /device', { user_code: 'x' }],
    ['POST /introspect', { token: access_token, client_id: 'spa' }],
    ['POST /userinfo', { access_token }],
    ['GET /logout', { id_token_hint: '', client_id: 'spa', post_logout_redirect_uri: REDIRECT_URI, state: 's' }],
    ['POST /logout/confirm', { xsrf: 'x', logout: 'yes' }],
    ['GET /interaction/x', { client_id: 'spa', response_type: 'code' }],
  ];
  const places = endpoints.flatMap(([route, usual]) => Object.keys(usual).map((name) => ({ route, usual, name })));
  const nested = [
    { route: 'POST /token', usual: { client_assertion_type: ASSERTION_TYPE }, name: 'client_assertion' },
    { route: 'GET /logout', usual: {}, name: 'id_token_hint' },
    { route: 'GET /signin', usual: {}, name: 'return_to' },
  ];
  async function survives({ route, usual, name }, value, twice) {
    const [method, path] = route.split(' ');
    const form = new URLSearchParams(usual);
    form[twice ? 'append' : 'set'](name, value);
    const { status } = await (method === 'GET' ? browser.send(`${path}?${form}`) : browser.send(path, { form }));
    return status < 500;
  }
  const any = [fc.constantFrom(...places), fc.constantFrom(...AWKWARD), fc.constantFrom(false, false, false, true)];
  const examples = nested.flatMap((place) => AWKWARD.slice(-10).map((value) => [place, value, false]));
  const runs = { seed: 2, numRuns: 200, examples };
  await t.notThrowsAsync(fc.assert(fc.asyncProperty(...any, survives), runs));
});

test('no awkward request line or header gets a 500', async (t) => {
  async function statusOf(target, header) {
    const socket = connect(stack.settings.authPort, '127.0.0.1');
    const host = header.startsWith('Host') ? '' : 'Host: localhost\r\n';
    socket.write(`${target} HTTP/1.1\r\n${host}${header}\r\nConnection: close\r\n\r\n`, 'latin1');
    return Number((await text(socket)).split(' ')[1]);
  }
  const authorize = stack.authorization().url.slice(stack.issuer.length);
  const paths = ['//', '/%', '/%00', '/t/%00/jwks', '/t/', '/authorize/%ff', '/interaction/%00', '/\\', '/?%', '*'];
  paths.push('/t/acme//a@[#x', '/t/acme//%@a/#', '/.well-known/openid-configuration//%@a#');
  for (const path of [...paths, '/.well-known/openid-configuration//[', 'http://[', '/jwks#x']) {
    t.true((await statusOf(`GET ${path}`, 'Accept: text/html')) < 500, path);
  }
  for (const header of [
    'Host: [',
    'Origin: \xff',
    'Accept: ;;,',
    'Content-Type: ;',
    'Authorization: Bearer \xff"',
    'Authorization: DPoP \xff"',
    'DPoP: \xff"',
    `Authorization: Basic ${btoa('%00:%')}`,
    'Cookie: grantwell-interaction="; grantwell-interaction.sig=%; grantwell-session.default=\xff; =',
  ]) {
    for (const target of [`GET ${authorize}`, 'GET /interaction/x', 'POST /token', 'GET /userinfo']) {
      t.true((await statusOf(target, header)) < 500, `${target} ${header}`);
    }
  }
});
