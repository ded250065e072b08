import { posix } from 'node:path';
import { unescape as decodeLeniently } from 'node:querystring';
import { gatewayFile } from '@grantwell/gateway/requests/settings';
import { rulesFor } from '@grantwell/gateway/rules';
import test from 'ava';
import fc from 'fast-check';

/** Each guarded route needs a role named for its path. */
const tableOf = (routes, more) =>
  gatewayFile.parse({
    listen: 1,
    issuer: 'https://id.example',
    audience: 'a',
    ...more,
    routes: routes.map((route) => (route.public ? route : { ...route, roles: [route.path] })),
  });

/** The paths of the guarded routes that apply, or the refusal's status. */
function decide(table, target, method = 'GET', headers = {}) {
  try {
    return rulesFor(table, { method, target, headers }).flatMap(({ roles }) => roles);
  } catch (error) {
    if (!error.status) throw error;
    return error.status;
  }
}

const table = tableOf([
  { path: '/health', public: true },
  { path: '/café', public: true },
  { path: '/api/keys', methods: ['get'] },
  { path: '/api/meals/*/reviews/*', methods: ['DELETE'] },
  { path: '/api/*', public: true },
]);

test('a stricter route applies to every spelling of its path', (t) => {
  const spellings =
    'keys KEYS %6beys keys/ keys;v=1 keys/;x keys%3Bx keys%3Fx keys. keys%20 keys.json %E2%84%AAeys key%C5%BF keys?x';
  for (const name of spellings.split(' ')) t.deepEqual(decide(table, `/api/${name}`), ['/api/keys'], name);
  for (const path of ['/api/keystone', '/api/keys/1', '/api/50%25', '/api/', '/caf%c3%a9'])
    t.deepEqual(decide(table, path), [], path);
});

test('another spelling does not make a path public, unless the file says that case is ignored', (t) => {
  for (const path of ['/HEALTH', '/%68ealth', '/health/', '/health;x', '/health.json', '/api'])
    t.is(decide(table, path), 403, path);
  t.deepEqual(decide(tableOf([{ path: '/health', public: true }], { ignore_case: true }), '/HEALTH'), []);
});

test('a path that servers split in different ways is refused', (t) => {
  const odd =
    '/keys ./keys a/../keys a/%2e%2E/keys a/..;/keys a/.. a%2Fb a\\b a%5cb %256beys %u006b %c0%af % a%00 a;x/b a%EF%BC%8Fb %20/keys a#b é (S(x))/keys %28f(x))keys';
  for (const rest of odd.split(' ')) t.is(decide(table, `/api/${rest}`), 400, rest);
  t.is(decide(table, '*'), 400);
});

test("HEAD is held to GET's rule, and an override to both methods' rules", (t) => {
  t.deepEqual(decide(table, '/api/keys', 'HEAD'), ['/api/keys']);
  const [path, rule] = ['/api/meals/1/reviews/2', ['/api/meals/*/reviews/*']];
  t.deepEqual(decide(table, path, 'POST'), []);
  for (const name of ['x-http-method-override', 'x-http-method', 'x-method-override', 'x_http_method_override']) {
    t.deepEqual(decide(table, path, 'POST', { [name]: 'put, delete' }), rule, name);
    t.deepEqual(decide(table, path, 'DELETE', { [name]: 'GET' }), rule, name);
  }
  for (const query of [
    '_method=delete',
    'a=1;%5Fmethod=DELETE',
    '.method=DELETE',
    '_method%00x=DELETE',
    '[_method]=DELETE',
  ])
    t.deepEqual(decide(table, `${path}?${query}`, 'POST'), rule, query);
  for (const query of ['_method=DELETE#x', '_method=DELETE%00'])
    t.is(decide(table, `${path}?${query}`, 'POST'), 400, query);
});

/** What servers are known to do to a path before they route it. An upstream does any of these, in any order. */
const HABITS = [
  decodeLeniently,
  decodeLeniently,
  posix.normalize,
  (path) => path.toLowerCase(),
  (path) => path.normalize('NFKC'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/\/+/g, '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/[;?#].*/, ''),
  (path) => path.replace(/(?<=.)\/$/, ''),
  (path) => path.replace(/[. ]+(?=\/|$)/g, ''),
  (path) => path.replace(/\.json$/, ''),
];

test('whatever an upstream makes of a path that is let through, the route that it then matches was enforced', (t) => {
  const joined = (part, maxLength) => fc.array(part, { minLength: 1, maxLength }).map((parts) => `/${parts.join('/')}`);
  const route = fc.record({ path: joined(fc.constantFrom('a', 'b', '*'), 3), public: fc.boolean() });
  const name = fc.constantFrom(
    'a',
    'b',
    'a',
    'b',
    'c',
    'A',
    '%61',
    '%42',
    '%2561',
    '%EF%BD%81',
    '',
    '.',
    '..',
    '%2e%2e',
  );
  const suffix = fc.constantFrom(...Array(12).fill(''), ';x', '%3Bx', '%3F', '.', '%20', '.json', '%2Fa', '\\b');
  const target = joined(
    fc.tuple(name, suffix).map((parts) => parts.join('')),
    3,
  );
  const covers = ({ path }, read) =>
    new RegExp(`^${path.replace(/\*$/, '.{0,}').replaceAll('*', '[^/]+')}$`).test(read);
  let enforced = 0;
  const property = fc.property(
    fc.array(route, { maxLength: 5 }),
    fc.array(fc.tuple(target, fc.shuffledSubarray(HABITS)), { minLength: 40, maxLength: 40 }),
    (some, calls) => {
      const routes = [...some, { path: '/*', public: true }];
      const parsed = tableOf(routes);
      for (const [path, habits] of calls) {
        const applied = decide(parsed, path);
        const read = habits.reduce((text, habit) => habit(text), path);
        const first = routes.find((one) => covers(one, read));
        if (!Array.isArray(applied) || !first || first.public) continue;
        enforced++;
        if (!applied.includes(first.path)) throw new Error(`${path} is read as ${read}, and slips past ${first.path}`);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500, endOnFailure: true });
  t.true(enforced > 1000, `only ${enforced} calls reached a guarded route`);
});
