import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import test from 'ava';
import { decodeJwt } from 'jose';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { startStack } from '../harness/stack.js';
import { createVisitor } from '../harness/visitor.js';
import { callPort } from './tenants.js';

const DISCOVERY = '/.well-known/openid-configuration';
const ACME = 'https://login.acme.example';

let stack;
let acme;
let node;
test.before(async () => {
  stack = await startStack({ env: ({ authPort }) => ({ GRANTWELL_ISSUER: `http://localhost:${authPort}/root` }) });
  acme = await stack.addTenant({ id: 'acme', name: 'Acme', issuer: `${ACME}/`, host_aliases: ['Old.Acme.Example'] });
  node = await startNode(stack, { trustProxy: [] });
});
test.after.always(async () => {
  await node?.close();
  await stack?.close();
});

const at = (Host, path, headers, method) => callPort(stack.settings.authPort, path, { Host, ...headers }, method);
const atNode = (path, headers) => callPort(new URL(node.url).port, path, headers);

test.serial("in an outage a tenant's host answers 503, and never as the default tenant", async (t) => {
  const replies = await stack.db.transaction(async (tx) => {
    await tx.query('LOCK TABLE grantwell.tenant_hosts');
    const paths = ['/jwks', '/root/jwks', '/healthz', '/root/assets/style.css'];
    return Promise.all(paths.map((path) => at('login.acme.example', path)));
  });
  t.deepEqual(
    replies.map(({ status }) => status),
    [503, 503, 200, 200],
  );
  await eventually('the outage is over', async () => (await at('login.acme.example', '/jwks')).status === 200);
});

test('the host chooses the tenant however it is spelled, and every URL is the configured one', async (t) => {
  for (const host of ['login.acme.example', 'LOGIN.acme.example:8443', 'login.acme.example.']) {
    const { body } = await at(host, DISCOVERY);
    t.like(body, { issuer: ACME, token_endpoint: `${ACME}/token`, revocation_feed_issuer: stack.issuer });
  }
  t.regex((await at('login.acme.example', '/signin')).body, /Acme<\/title>.*href="\/assets\/style.css"/s);
  t.is((await at('login.acme.example', '/assets/style.css')).status, 200);
  for (const host of ['unknown.example', 'a b', 'x@login.acme.example']) {
    t.is((await at(host, `/root${DISCOVERY}`)).body.issuer, stack.issuer);
  }
});

test("a tenant's host leads to no other tenant", async (t) => {
  await stack.addTenant({ id: 'neighbour' });
  for (const path of ['/root/signin', '/t/neighbour/signin', '/root/t/neighbour/signin', '/revocations']) {
    t.is((await at('login.acme.example', path)).status, 404, path);
  }
});

test('its other names redirect to the issuer, with the path, the query and the method kept', async (t) => {
  const root = new URL(stack.issuer).host;
  for (const [host, path, rest, method] of [
    [root, `/root/t/acme${DISCOVERY}`, DISCOVERY],
    [root, `${DISCOVERY}/root/t/acme`, DISCOVERY],
    [root, '/root/t/acme/token', '/token', 'POST'],
    ['old.acme.example', '/authorize?client_id=spa', '/authorize?client_id=spa'],
    ['old.acme.example', '//other.example/', '//other.example/'],
    ['old.acme.example', '*', '/'],
  ]) {
    t.like(await at(host, path, {}, method), { status: 308, location: ACME + rest }, path);
  }
});

test('X-Forwarded-Host counts only from a trusted proxy, and only as far as the proxy wrote it', async (t) => {
  const forwarded = (value) => ({ 'X-Forwarded-Host': value });
  t.is((await at('internal', DISCOVERY, forwarded('login.acme.example'))).body.issuer, ACME);
  t.is((await at('internal', DISCOVERY, forwarded('login.acme.example, other.example'))).status, 404);
  t.is((await atNode(`/root${DISCOVERY}`, forwarded('login.acme.example'))).body.issuer, stack.issuer);
  t.is((await atNode(DISCOVERY, { Host: 'login.acme.example' })).body.issuer, ACME);
});

test('a node answers programs on its own port for a tenant with its own host, and sends people there', async (t) => {
  const options = { form: { grant_type: 'client_credentials' }, basic: ['billing', acme.billingSecret] };
  const { body } = await request(`${node.url}/root/t/acme/token`, options);
  t.is(decodeJwt(body.access_token).iss, ACME);
  t.like(await atNode('/root/t/acme/signin'), { status: 308, location: `${ACME}/signin` });
});

test('a host that is taken, the root’s, or no host at all is refused by name', async (t) => {
  const site = await stack.addTenant();
  const root = new URL(stack.issuer);
  for (const [who, settings, cause] of [
    [site, { issuer: `${ACME}:8443/other` }, /issuer: cannot use login.acme.example, which the tenant acme has/],
    [site, { issuer: 'https://old.acme.example' }, /the tenant acme has/],
    [site, { host_aliases: ['LOGIN.acme.example.'] }, /host_aliases: .*the tenant acme has/],
    [site, { issuer: `${root.origin}/mine` }, /host of GRANTWELL_ISSUER/],
    [site, { host_aliases: [root.host] }, /host of GRANTWELL_ISSUER/],
    [site, { issuer: 'http://plain.example' }, /must be an https URL/],
    [site, { host_aliases: ['https://a.example/'] }, /must be a host name/],
    [stack, { issuer: 'https://default.example' }, /of the default tenant is GRANTWELL_ISSUER/],
  ]) {
    const { faults } = await t.throwsAsync(who.apply(settings));
    t.regex(faults.map(({ path, detail }) => `${path.join('.')}: ${detail}`).join(), cause);
  }
});

test('of two tenants that claim a host at once one gets it, and it is free once that one is deleted', async (t) => {
  const sites = await Promise.all([stack.addTenant({ name: 'One' }), stack.addTenant({ name: 'Two' })]);
  const claim = (site) => site.apply({ host_aliases: ['wanted.example'] }).then(() => site);
  const won = (await Promise.allSettled(sites.map(claim))).flatMap(({ value }) => value ?? []);
  t.is(won.length, 1);
  t.is((await at('wanted.example', '/signin')).location, `${won[0].issuer}/signin`);
  await deleteTenant(won[0].change);
  const heir = await claim(sites.find((site) => site !== won[0]));
  t.is((await at('wanted.example', '/signin')).location, `${heir.issuer}/signin`);
  await heir.apply({ disabled: true });
  t.is((await at('wanted.example', '/signin')).status, 404);
});

test('a tenant that moves to a URL with a path keeps its sign-ins, and the API follows it', async (t) => {
  const mover = await stack.addTenant();
  const user = await mover.user();
  const before = (await mover.signIn(user)).body;
  t.is((await mover.api(before.access_token)).status, 200);
  const origin = `http://127.0.0.1:${stack.settings.authPort}`;
  const issuer = `${origin}/own`;
  await mover.apply({ issuer });

  const form = { grant_type: 'refresh_token', client_id: 'mobile', refresh_token: before.refresh_token };
  const { access_token, id_token } = (await request(`${issuer}/token`, { form })).body;
  t.is((await explainToken(stack.store, id_token)).refused.cause, 'wrong_type');
  t.is(decodeJwt(access_token).iss, issuer);
  await eventually('the API follows', async () => (await mover.api(access_token)).status === 200);
  t.is((await mover.api(before.access_token)).status, 401);
  t.is((await request(`${origin}${DISCOVERY}/own`)).body.issuer, issuer);

  const browser = createVisitor(origin);
  const { url, redemption } = mover.authorization();
  const { searchParams } = (await browser.authorize(url.replace(mover.issuer, issuer), user)).location;
  t.is(searchParams.get('iss'), issuer);
  t.is((await request(`${issuer}/token`, { form: redemption(searchParams.get('code')) })).status, 200);
  for (const line of browser.received) t.regex(line, /path=\/own/);

  await mover.apply({ issuer: null });
  t.is((await request(mover.issuer + DISCOVERY)).body.issuer, mover.issuer);
  t.is((await request(issuer + DISCOVERY)).status, 404);
});
