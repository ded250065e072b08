import { once } from 'node:events';
import http from 'node:http';
import { createServer } from '@grantwell/library/server';
import ava from 'ava';
import { decodeJwt } from 'jose';
import pg from 'pg';
import { assertingClient } from '../harness/asserting-client.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { random } from '../harness/site.js';
import { OPS, opsToken, startMounted } from './mounted.js';

const test = ava.serial;
const [lines, sent] = [[], []];
const log = Object.fromEntries(
  ['debug', 'info', 'warn', 'error'].map((level) => [
    level,
    (fields, message) => lines.push({ level, message, ...fields }),
  ]),
);
let mailFails = false;
function sendMail(mail) {
  sent.push(mail);
  if (mailFails) throw new Error(`could not send ${mail.text}`);
}
const configFor = (name) => ({
  tenants: [
    {
      id: 'default',
      name,
      clients: [OPS],
      users: [{ username: name, email: `${name}@example.com`, email_verified: true, password: random() }],
    },
  ],
});
const brokenLog = { ...log, info: () => Promise.reject(new Error('full')), warn: () => JSON.parse('{') };
const [one, two] = await Promise.all([
  startMounted({ config: configFor('one'), log, sendMail, mailFrom: 'id@example.com', trustProxy: ['127.0.0.1'] }),
  startMounted({ config: configFor('two'), log: brokenLog }),
]);
test.after.always(() => Promise.all([one.stop(), two.stop()]));

const usersOf = async ({ issuer }, token) =>
  request(`${issuer}/api/v1/admin/users`, { token: token ?? (await opsToken(issuer)).body.access_token });

test('each faulty option is named, and no value is shown', async (t) => {
  const value = 'hunter2';
  const faults = [
    [{ issuer: undefined, secret: '' }, /issuer: is required\nsecret: must not be empty/],
    [{ issuer: `http://${value}.example` }, /issuer: must be an https URL/],
    [{ secret: value, databaseUrl: `mysql://u:${value}@h` }, /databaseUrl: must be a URL.*\nsecret: must have 32/],
    [{ smtpUrl: `http://u:${value}@h`, sendMail: undefined }, /smtpUrl: must be a URL/],
    [{ smtpUrl: `smtp://u:${value}@127.0.0.1` }, /sendMail: cannot go with smtpUrl/],
    [{ trustProxy: true }, /trustProxy: .*expected array/],
    [{ trustProxy: [value] }, /trustProxy: must list addresses/],
    [{ fetchAllow: [`http://${value}/`] }, /fetchAllow: must/],
    [{ log: console.log }, /log: must have the methods/],
    [{ hooks: `./${value}.js` }, /hooks: .*expected object/],
    [{ hooks: { tokens() {} } }, /the option hooks has "tokens", which is not a hook/],
    [{ database_url: value }, /database_url: is not a known field/],
    [{ secret: value.repeat(5) }, /`secret` is not the secret that this database was set up with/],
    [
      { config: { tenants: [{ id: 'default', users: [{ username: 'x', password: value }] }] } },
      /applied none of it:\ntenants\[0\]\.users\[0\]\.password: /,
    ],
  ];
  for (const [changes, message] of faults) {
    const error = await t.throwsAsync(createServer({ ...one.options, ...changes }), { message });
    t.notRegex(error.stack, /hunter2|GRANTWELL_/);
  }
  await t.throwsAsync(createServer(), { message: /createServer cannot use its options:\nissuer: is required/ });
});

test('two servers in one process share no user, key or token, though their tenants have the same id', async (t) => {
  for (const [server, username] of [
    [one, 'one'],
    [two, 'two'],
  ]) {
    t.deepEqual(
      (await usersOf(server)).body.items.map((user) => user.username),
      [username],
    );
    t.regex((await request(`${server.issuer}/signin`)).body, new RegExp(`<title>[^<]*${username}`));
  }
  const [first, second] = await Promise.all([one, two].map(({ issuer }) => request(`${issuer}/jwks`)));
  t.notDeepEqual(first.body, second.body);
  t.is((await usersOf(two, (await opsToken(one.issuer)).body.access_token)).status, 401);
});

test("the program's logger gets each request, with the address that a trusted proxy gives", async (t) => {
  await request(`${one.issuer}/jwks`, { headers: { 'X-Forwarded-For': '192.0.2.7' } });
  t.like(lines.at(-1), { level: 'info', message: 'GET /auth/jwks', status: 200, address: '192.0.2.7' });
  t.false(lines.some(({ level }) => level === 'debug'));
});

test('a mail that sendMail fails to send is tried again, and what it threw is not logged', async (t) => {
  mailFails = true;
  await request(`${one.issuer}/api/v1/account/password-reset`, { json: { email: 'one@example.com' } });
  const warning = await eventually('it has failed', () => lines.find(({ mail_id }) => mail_id));
  mailFails = false;
  t.like(sent[0], { id: warning.mail_id, to: 'one@example.com', from: 'id@example.com', fromName: 'one' });
  t.true(sent[0].link.startsWith(`${one.issuer}/`));
  t.false(JSON.stringify(lines).includes(sent[0].link));
  t.deepEqual(await eventually('it is tried again', () => sent[1]), sent[0]);
});

test("the program's own parsers for pg's types do not reach the server", async (t) => {
  const before = await usersOf(one);
  for (const oid of Object.values(pg.types.builtins)) {
    const parse = pg.types.getTypeParser(oid);
    t.teardown(() => pg.types.setTypeParser(oid, parse));
    pg.types.setTypeParser(oid, String);
  }
  t.like(await usersOf(one), { status: 200, body: before.body });
});

test("a program's own dispatcher for fetch does not open private addresses to a client's jwks_uri", async (t) => {
  const remote = await assertingClient('remote');
  const { jwks, scope: _, ...entry } = remote.entry;
  let fetched = 0;
  one.use((req, res) => (req.url === '/keys' ? res.end(JSON.stringify(jwks), () => fetched++) : one.handler(req, res)));
  t.teardown(() => one.use(one.handler));
  const json = { ...entry, scope: OPS.scope, first_party: true, jwks_uri: `http://127.0.0.1:${one.port}/keys` };
  const token = (await opsToken(one.issuer)).body.access_token;
  t.is((await request(`${one.issuer}/api/v1/admin/clients`, { token, json })).status, 201);
  /** Like an agent for a proxy, it cannot be made without an argument. */
  class Wrapping {
    constructor(inner) {
      this.dispatch = inner.dispatch.bind(inner);
    }
  }
  for (const key of [1, 2].map((version) => Symbol.for(`undici.globalDispatcher.${version}`))) {
    const inner = globalThis[key];
    if (!inner) continue;
    globalThis[key] = new Wrapping(inner);
    t.teardown(() => Object.assign(globalThis, { [key]: inner }));
  }
  t.is((await request(`${one.issuer}/token`, { form: await remote.form(one.issuer) })).status, 401);
  t.is(fetched, 0);
});

test('closing lets a request in progress finish, refuses new ones, and leaves the other server running', async (t) => {
  const form = String(
    new URLSearchParams({ grant_type: 'client_credentials', client_id: 'ops', client_secret: OPS.client_secret }),
  );
  const arrived = Promise.withResolvers();
  two.use((req, res) => arrived.resolve(void two.handler(req, res)));
  const headers = { 'Content-Type': 'application/x-www-form-urlencoded', 'Content-Length': form.length };
  const slow = http.request(`${two.issuer}/token`, { method: 'POST', headers });
  const answered = once(slow, 'response');
  slow.write(form.slice(0, 10));
  await arrived.promise;
  const closing = two.close();
  t.like(await request(`${two.issuer}/jwks`), { status: 503, body: { error: 'temporarily_unavailable' } });
  t.is(await Promise.race([closing, new Promise((resolve) => setTimeout(resolve, 400, 'open'))]), 'open');
  slow.end(form.slice(10));
  t.is((await answered)[0].resume().statusCode, 200);
  await Promise.all([closing, two.close()]);
  t.is(decodeJwt((await opsToken(one.issuer)).body.access_token).iss, one.issuer);
});
