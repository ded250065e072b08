import { AdminAccessError, createAdminClient } from '@grantwell/library/admin';
import ava from 'ava';
import { moveClock } from '../harness/clock.js';
import { freePort } from '../harness/ports.js';
import { random } from '../harness/site.js';
import { OPS, startMounted } from './mounted.js';

const test = ava.serial;
const clients = [
  OPS,
  { ...OPS, client_id: 'by-post', token_endpoint_auth_method: 'client_secret_post' },
  { ...OPS, client_id: 'no-role', roles: [] },
  { ...OPS, client_id: 'no-scope', scope: 'grantwell:account' },
];
const tenants = [
  { id: 'default', clients },
  { id: 'acme', clients: [OPS], users: [{ username: 'wile' }] },
];
const mounted = await startMounted({ config: { tenants } });
const { issuer } = mounted;
test.after.always(() => mounted.stop());

const USERS = '/api/v1/admin/users';

/** A client, and the last step of the path of each request that it has made, with the status. */
function watched(options) {
  const calls = [];
  async function spy(request) {
    const response = await fetch(request);
    calls.push(`${new URL(request.url).pathname.split('/').at(-1)} ${response.status}`);
    return response;
  }
  const admin = createAdminClient({ issuer, clientId: 'ops', clientSecret: OPS.client_secret, fetch: spy, ...options });
  return { admin, calls };
}

test('calls that start together share one token, and a refusal is a result', async (t) => {
  const { admin, calls } = watched();
  const made = await Promise.all([1, 2, 3].map(() => admin.POST(USERS, { body: { username: random() } })));
  const { data } = await admin.GET(`${USERS}/{id}`, { params: { path: { id: made[0].data.id } } });
  t.is(data.username, made[0].data.username);
  t.like((await admin.POST(USERS, { body: { username: data.username } })).error, { status: 409 });
  t.deepEqual(
    calls.filter((call) => call.startsWith('token')),
    ['token 200'],
  );
});

test('after its token is revoked, calls get one new token and are sent again with their bodies', async (t) => {
  const { admin, calls } = watched();
  const client = { params: { path: { id: 'ops' } } };
  for (const disabled of [true, false]) {
    const { admin: other } = watched({ clientId: 'by-post' });
    if (disabled) await admin.GET(USERS);
    t.true((await other.PATCH('/api/v1/admin/clients/{id}', { ...client, body: { disabled } })).response.ok);
  }
  calls.length = 0;
  const names = [random(), random()];
  const made = await Promise.all(names.map((username) => admin.POST(USERS, { body: { username } })));
  t.deepEqual(
    made.map(({ data }) => data.username),
    names,
  );
  t.deepEqual(calls.sort(), ['token 200', 'users 201', 'users 201', 'users 401', 'users 401']);
});

test('a second 401 is the result', async (t) => {
  let tries = 0;
  const refusing = (request) => (request.url.endsWith('/token') ? fetch(request) : ++tries && fetch(request.url));
  t.like((await watched({ fetch: refusing }).admin.GET(USERS)).error, { status: 401 });
  t.is(tries, 2);
});

test("a tenant's client governs its own tenant, and the default tenant's may name another", async (t) => {
  const { admin: acme } = watched({ issuer: `${issuer}/t/acme/` });
  t.like((await acme.GET(USERS)).data.items, [{ username: 'wile' }]);
  t.like((await acme.GET(USERS, { params: { query: { tenant: 'default' } } })).error, { status: 403 });
  t.like((await watched().admin.GET(USERS, { params: { query: { tenant: 'acme' } } })).data.items, [
    { username: 'wile' },
  ]);
});

test('a client that cannot administer is told why, and never shown its secret', async (t) => {
  const faults = [
    [{ clientSecret: `${OPS.client_secret}x` }, 'invalid_client', /Check clientId and clientSecret/],
    [{ clientId: 'no-scope' }, 'invalid_scope', /have the scope grantwell:admin/],
    [{ clientId: 'no-role' }, 'insufficient_scope', /needs the role grantwell-admin/],
    [{ issuer: `${issuer}/t/nobody` }, 'invalid_request', /no such tenant/],
    [{ issuer: `http://127.0.0.1:${await freePort()}` }, 'unreachable', /ECONNREFUSED/],
  ];
  for (const [options, code, message] of faults) {
    const error = await t.throwsAsync(watched(options).admin.GET(USERS), {
      instanceOf: AdminAccessError,
      code,
      message,
    });
    t.false(error.stack.includes(OPS.client_secret));
  }
});

test('a client that is given the role works from its next call', async (t) => {
  const { admin } = watched({ clientId: 'no-role' });
  await t.throwsAsync(admin.GET(USERS));
  const change = { params: { path: { id: 'no-role' } }, body: { roles: ['grantwell-admin'] } };
  await watched().admin.PATCH('/api/v1/admin/clients/{id}', change);
  t.is((await admin.GET(USERS)).response.status, 200);
});

test('the secret and the token go to the issuer alone, and never over plain HTTP to another machine', async (t) => {
  t.throws(() => watched({ issuer: 'http://id.example.com' }), { message: /issuer: must be an https URL/ });
  t.throws(() => watched({ clientSecret: undefined }), { message: /clientSecret: is required/ });
  const { admin, calls } = watched();
  await t.throwsAsync(admin.GET(USERS, { baseUrl: mounted.origin }), { message: /only to/ });
  t.deepEqual(calls, []);
  const asked = [];
  t.teardown(() => mounted.use(mounted.handler));
  mounted.use((req, res) => asked.push(req.url) && res.writeHead(307, { Location: '/elsewhere' }).end());
  await t.throwsAsync(admin.GET(USERS), { code: 'unreachable', message: /answered 307/ });
  t.deepEqual(asked, ['/auth/token']);
});

test('a token is renewed before it expires', async (t) => {
  const { admin, calls } = watched();
  await admin.GET(USERS);
  moveClock(3600);
  await admin.GET(USERS);
  t.deepEqual(calls, ['token 200', 'users 200', 'token 200', 'users 200']);
});
