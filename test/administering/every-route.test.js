import { addPasskey } from '@grantwell/auth-server/domain/credentials/edit-passkeys';
import { createRoutes } from '@grantwell/auth-server/routes';
import { registerApp } from '@grantwell/auth-server/web/developer/apps';
import ava from 'ava';
import { request } from '../harness/http.js';
import { from, REDIRECT_URI, random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { ADMIN, administered, appFor, CLIENTS, serviceWith } from './administrators.js';

// Each walk ends by showing that nothing changed, so nothing else may run beside it.
const test = ava.serial;

/** The only JSON routes that need no token. */
const FOR_OUTSIDERS = /^\/api\/v1\/account\/(sign-up|password-reset)(\/confirm)?$/;

const stack = await startStack({
  api: false,
  mail: true,
  tenant: {
    clients: [...CLIENTS, serviceWith('plain', []), appFor('demoted', 'grantwell:admin')],
    developer_portal: 'open',
  },
});
const site = await administered(stack);
const other = await administered(await stack.addTenant({ clients: CLIENTS }));
await site.apply({
  sign_in: ['password', 'passcode', 'passkey', 'upstream'],
  upstreams: [{ id: 'server', issuer: other.issuer, client_id: 'spa', token_endpoint_auth_method: 'none' }],
});
const [admin, ordinary, stranger] = await Promise.all([
  site.user({ roles: [ADMIN] }),
  site.user({ roles: ['internal'] }),
  other.user({ roles: [ADMIN] }),
]);

const { router, json } = createRoutes(stack.store);
const ROUTES = [
  ...router.stack.flatMap(({ methods, path }) => methods.map((method) => ({ method, path }))),
  ...json,
].filter(({ method }) => method !== 'HEAD');

/** By its path too, because a route that is left open declares no rule. */
const under = (prefix, rule) =>
  ROUTES.filter(({ path, access }) => `${path}/`.startsWith(`${prefix}/`) || (rule && access === rule));
const ADMIN_API = under('/api/v1/admin', 'admin');
const ACCOUNT_API = under('/api/v1/account', 'account').filter(({ path }) => !FOR_OUTSIDERS.test(path));
const CONSOLE = under('/admin');
const ACCOUNT_PAGES = [...under('/account'), ...under('/developer')];

const filled = (path, id) => path.replace(/:\w+/g, encodeURIComponent(id));

const callWith =
  (token, { issuer } = site, query = '') =>
  ({ method, path }) =>
    request(issuer + filled(path, ordinary.id) + query, { method, token, json: method === 'GET' ? undefined : {} });

/** With a good form token, so that it is not the lack of one that is refused. */
const openWith =
  (browser, { issuer } = site, query = '', headers = {}) =>
  ({ method, path }) => {
    const form = method === 'GET' ? undefined : { csrf: browser.csrf, action: 'confirm', name: 'A name' };
    return browser.send(issuer + filled(path, ordinary.id) + query, { method, form, headers });
  };

const answers =
  (status, words = /./) =>
  (reply) =>
    reply.status === status && words.test(JSON.stringify(reply.body));
const asksToSignIn = ({ status, location }) => status === 303 && location.pathname === '/signin';

async function refuseAll(t, routes, callers) {
  const entries = () => stack.db.query('SELECT count(*) FROM grantwell.audit_log');
  const before = await entries();
  const open = [];
  for (const route of routes) {
    const tries = Object.entries(callers).map(async ([who, [send, isRefusal]]) => {
      const reply = await send(route);
      if (!isRefusal(reply)) open.push(`${route.method} ${route.path} answers ${who} with ${reply.status}`);
    });
    await Promise.all(tries);
  }
  t.deepEqual(open, []);
  t.deepEqual(await entries(), before);
}

async function thirdPartyToken(user) {
  return (await site.token(await site.code(user, { scope: 'openid orders:read' }))).body.access_token;
}

async function signedOutBrowser() {
  const browser = await site.browser(ordinary);
  for (const key of browser.cookies.keys()) if (key.includes('session')) browser.cookies.delete(key);
  return browser;
}

test.after.always(() => stack.close());

test('the walks below leave out no JSON route, and an administrator gets in', async (t) => {
  const walked = [...ADMIN_API, ...ACCOUNT_API];
  const others = [...new Set([...json, ...under('/api/v1')])].filter((route) => !walked.includes(route));
  t.deepEqual(
    others.filter(({ path }) => !FOR_OUTSIDERS.test(path)),
    [],
  );
  for (const routes of [ADMIN_API, ACCOUNT_API, CONSOLE, ACCOUNT_PAGES]) t.true(routes.length > 15);
  const users = { method: 'GET', path: '/api/v1/admin/users' };
  t.is((await callWith(await site.tokenOf(admin, 'admin-app'))(users)).status, 200);
  const { body } = await site.call('GET', `/users?tenant=${other.id}`);
  t.like(body.items, [{ id: stranger.id }]);
});

test('every route of the admin API refuses all but an administrator of the tenant', async (t) => {
  const demoted = await site.tokenOf(admin, 'demoted');
  await site.apply({ clients: [{ client_id: 'demoted', first_party: false, scope: 'openid' }] });
  const foreign = await other.tokenOf(stranger, 'admin-app');
  const elsewhere = answers(401, /meant for another API/);
  await refuseAll(t, ADMIN_API, {
    'no token': [callWith(undefined), answers(401)],
    'an ordinary user': [callWith(await site.tokenOf(ordinary, 'admin-app')), answers(403, /lacks the role/)],
    'an ordinary service': [callWith(await site.tokenOfService('plain')), answers(403, /lacks the role/)],
    "an administrator's third-party app": [callWith(await thirdPartyToken(admin)), elsewhere],
    'an app that is no longer first-party': [callWith(demoted), answers(403, /lacks the scope/)],
    "an administrator's ordinary token": [callWith(await site.tokenOf(admin, 'mobile')), elsewhere],
    "an administrator's account token": [callWith(await site.tokenOf(admin, 'account-app')), elsewhere],
    "another tenant's administrator": [callWith(foreign), answers(401)],
    'the same, from home': [callWith(foreign, other, '?tenant=default'), answers(403, /only your own tenant/)],
  });
});

test('every route of the console refuses all but an administrator of the tenant', async (t) => {
  const [nobody, foreign] = [await signedOutBrowser(), await other.browser(stranger)];
  const bearer = (token) => openWith(nobody, site, '', { Authorization: `Bearer ${token}` });
  const pairs = (browser) => [...browser.cookies.values()].map(({ pair }) => pair);
  const carried = { Cookie: [...pairs(nobody), ...pairs(foreign).filter((pair) => /session/.test(pair))].join('; ') };
  await refuseAll(t, CONSOLE, {
    'no session': [openWith(nobody), asksToSignIn],
    'an ordinary user': [openWith(await site.browser(ordinary)), answers(403, /needs the role/)],
    "an administrator's third-party app": [bearer(await thirdPartyToken(admin)), asksToSignIn],
    "an administrator's ordinary token": [bearer(await site.tokenOf(admin, 'mobile')), asksToSignIn],
    "another tenant's administrator": [openWith(nobody, site, '', carried), asksToSignIn],
    'the same, from home': [openWith(foreign, other, '?tenant=default'), answers(403, /only your own tenant/)],
  });
  const forged = openWith({ ...(await site.browser(admin)), csrf: nobody.csrf });
  const posts = CONSOLE.filter(({ method }) => method !== 'GET');
  await refuseAll(t, posts, { "another site's form": [forged, answers(403, /did not come from this site/)] });
});

test("every signed-in account route refuses another API's token", async (t) => {
  const elsewhere = answers(401, /meant for another API/);
  const token = await site.tokenOf(ordinary, 'mobile');
  await refuseAll(t, ACCOUNT_API, {
    'no token': [callWith(undefined), answers(401)],
    "the resource API's token": [callWith(token), elsewhere],
    'a third-party app': [callWith(await thirdPartyToken(ordinary)), elsewhere],
    "the admin API's token": [callWith(await site.tokenOf(admin, 'admin-app')), elsewhere],
    "another tenant's token": [callWith(await other.tokenOf(stranger, 'account-app')), answers(401)],
  });
  const send = openWith(await signedOutBrowser(), site, '', { Authorization: `Bearer ${token}` });
  // `server` names an upstream provider and a kind of app, so that no page is merely not found.
  await refuseAll(t, ACCOUNT_PAGES, {
    'a token and no session': [(route) => send({ ...route, path: filled(route.path, 'server') }), asksToSignIn],
  });
});

/** A user with something of every kind, each with `mark` in what it shows. */
async function victimWith(mark) {
  const user = await site.user({ username: `user-${mark}`, name: mark, email: `${mark}@example.com` });
  await site.token(await site.code(user, {}, site.visitor({ headers: from('203.0.113.77') })));
  const token = await site.tokenOf(user, 'account-app');
  await request(`${site.issuer}/api/v1/account/settings`, { method: 'PUT', token, json: { mark } });
  await site.change(async (unit) => {
    const link = [other.issuer, random(), user.id, mark];
    await unit.tx.query(`INSERT INTO grantwell.upstream_links VALUES ('default', $1, $2, $3, $4, now())`, link);
    await addPasskey(unit, user, { name: mark, credentialId: random(), publicKey: Buffer.from('key'), signCount: 0 });
    await registerApp(unit, user.id, 'server', { client_name: mark, redirect_uris: [REDIRECT_URI], scope: 'openid' });
  });
  return user;
}

/** Every row that is the user's, in whichever tables there are. */
async function rowsOf({ id }) {
  const columns = await stack.db.query(
    `SELECT table_name AS name, column_name AS owner FROM information_schema.columns WHERE table_schema = 'grantwell'
     AND (column_name IN ('user_id', 'owner_id') OR (table_name, column_name) = ('users', 'id'))`,
  );
  const each = columns.map(
    ({ name, owner }) => `SELECT to_jsonb(t) AS row FROM grantwell.${name} t WHERE ${owner} = $1`,
  );
  return (await stack.db.query(`${each.join(' UNION ALL ')} ORDER BY 1`, [id])).map(({ row }) => row);
}

test("no signed-in account route shows or changes another user's data", async (t) => {
  const mark = random('mark');
  const victim = await victimWith(mark);
  const before = await rowsOf(victim);
  const things = before.filter((row) => !row.action).flatMap((row) => [row.id, row.client_id]);
  const ids = [...new Set(things.filter(Boolean)), 'server'];
  t.true(ids.length >= 7);
  const faults = [];
  let intruder;
  async function arm() {
    const user = await site.user();
    intruder = { user, token: await site.tokenOf(user, 'account-app'), browser: await site.browser(user) };
  }
  // Some routes sign their caller out, and one deletes them.
  async function attempt(route, id, again = true) {
    const { method, path, body, query } = route;
    const naming = (names) => Object.fromEntries(names.map((name) => [name, id]));
    const fields = naming(['id', 'user', 'user_id', 'device', 'client_id']);
    const idsIn = (schema) => naming(Object.keys(schema?.shape ?? {}).filter((name) => /(^|_)id$|^user/.test(name)));
    const url = `${site.issuer}${filled(path, id)}?${new URLSearchParams(query ? idsIn(query) : fields)}`;
    const { token, browser } = intruder;
    const reply = await (ACCOUNT_API.includes(route)
      ? request(url, { method, token, json: body && idsIn(body), headers: from() })
      : browser.send(url, { method, form: method === 'GET' ? undefined : { ...fields, csrf: browser.csrf } }));
    if (again && (reply.status === 401 || reply.location?.pathname === '/signin')) {
      return arm().then(() => attempt(route, id, false));
    }
    const leaked = new RegExp(`${mark}|203\\.0\\.113\\.77`).test(JSON.stringify(reply.body));
    if (leaked || reply.status >= 500) faults.push(`${method} ${path} answers ${reply.status} for ${id}`);
  }
  await arm();
  for (const route of [...ACCOUNT_API, ...ACCOUNT_PAGES]) {
    const namesAThing = route.path.includes(':') || /\/(end|remove)$/.test(route.path);
    for (const id of namesAThing ? ids : [victim.id]) await attempt(route, id);
  }
  t.deepEqual(faults, []);
  t.deepEqual(await rowsOf(victim), before);
});
