// Where a URL may lead depends on who chose it. Every address here is this test's own server on loopback.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import { administered, CLIENTS } from '../administering/administrators.js';
import { assertingClient } from '../harness/asserting-client.js';
import { startStack } from '../harness/stack.js';
import { outcome } from '../tokens/verdicts.js';
import { startEndpoint } from './carriers.js';

const [closed, open] = await Promise.all(
  [{}, { GRANTWELL_FETCH_ALLOW: 'app.internal, 127.0.0.0/24' }].map((env) =>
    startStack({ api: false, env, tenant: { clients: CLIENTS } }),
  ),
);
test.after.always(() => Promise.all([closed.close(), open.close()]));

async function tenantOn(t, stack) {
  const endpoint = await startEndpoint(() => {});
  t.teardown(endpoint.close);
  return { endpoint, site: await administered(await stack.addTenant({ clients: CLIENTS })) };
}

test("a tenant's administrator cannot set hooks to a private address, however it is spelt", async (t) => {
  const { endpoint, site } = await tenantOn(t, closed);
  for (const host of ['127.0.0.1', 'localhost', 'app.LOCALHOST.', '2130706433', '[::ffff:127.0.0.1]', '[::1]']) {
    const hooks = endpoint.settings(['token'], { url: endpoint.url.replace('127.0.0.1', host) });
    const { status, body } = await site.call('PATCH', '/settings', { hooks });
    t.regex(`${status} ${body.detail}`, /^400 hooks.url: must be on a public address/, host);
  }
});

test("a URL that a tenant's administrator set is checked again at each connection", async (t) => {
  const { endpoint, site } = await tenantOn(t, closed);
  await site.apply({ hooks: endpoint.settings(['token']) });
  t.is(outcome(await site.serviceToken()), 'ok');
  for (const host of ['127.0.0.1', 'localhost']) {
    // As with a public name that resolves to a private address, which saving cannot see.
    const url = endpoint.url.replace('127.0.0.1', host);
    await site.apply({ hooks: endpoint.settings(['token'], { url, timeout: 3 }) });
    await closed.db.query('UPDATE grantwell.endpoints SET public_only = true WHERE tenant_id = $1', [site.id]);
    await site.apply({ hooks: endpoint.settings(['token'], { url, timeout: 4 }) });
    t.is((await site.serviceToken()).status, 503, host);
    t.regex((await site.call('POST', '/hooks/test', { hook: 'token' })).body.items[0].cause, /public address/);
  }
  t.is(endpoint.requests.length, 1);
});

test("the mark of who chose a URL follows the URL, and a tenant's administrator may edit all else", async (t) => {
  const { endpoint, site } = await tenantOn(t, open);
  const isPublicOnly = async () =>
    (await open.db.query('SELECT public_only FROM grantwell.endpoints WHERE tenant_id = $1', [site.id]))[0].public_only;
  const root = await administered(open);
  await root.call('PATCH', `/settings?tenant=${site.id}`, { hooks: endpoint.settings(['token']) });
  t.is((await site.call('PATCH', '/settings', { hooks: { url: endpoint.url, names: ['sign_in'] } })).status, 200);
  t.false(await isPublicOnly());
  const moved = { url: `${endpoint.url}/2`, names: ['token'] };
  t.is((await site.call('PATCH', '/settings', { hooks: moved })).status, 200);
  await site.apply({ hooks: moved });
  t.true(await isPublicOnly());
  t.is(outcome(await site.serviceToken()), 'ok');
  t.is(endpoint.requests.length, 1);
});

test("GRANTWELL_FETCH_ALLOW opens its own ranges to a client's keys, and no others, even by a redirect", async (t) => {
  const { entry, form } = await assertingClient('remote');
  const asked = [];
  const serve = async (address) => {
    const host = createServer((request, response) => {
      asked.push(address);
      const location = new URL(request.url, 'http://host').searchParams.get('to');
      response.writeHead(location ? 302 : 200, location && { location }).end(JSON.stringify(entry.jwks));
    });
    await once(host.listen(0, address), 'listening');
    t.teardown(() => host.close().closeAllConnections());
    return `http://${address}:${host.address().port}/`;
  };
  const [inside, outside] = [await serve('127.0.0.1'), await serve('127.0.1.1')];
  for (const [to, expected] of [
    [inside, 'ok'],
    [outside, '401 invalid_client'],
  ]) {
    await open.apply({ clients: [{ ...entry, jwks: null, jwks_uri: `${inside}?to=${to}` }] });
    t.is(outcome(await open.token(await form(open.issuer))), expected);
  }
  t.deepEqual(asked, ['127.0.0.1', '127.0.0.1', '127.0.0.1']);
});

test('GRANTWELL_FETCH_ALLOW refuses what is no host or range', (t) => {
  for (const entry of [
    'http://app.internal',
    'app.internal:3000',
    '10.0.0.0/33',
    '10.0.0',
    '*.internal',
    '10.0.0.0/255.0.0.0',
  ]) {
    t.throws(
      () => parseSettings({ GRANTWELL_FETCH_ALLOW: entry }),
      { message: /^GRANTWELL_FETCH_ALLOW must list/ },
      entry,
    );
  }
  t.deepEqual(parseSettings({ GRANTWELL_FETCH_ALLOW: 'app,fd00::/8, ::1' }).fetchAllow, ['app', 'fd00::/8', '::1']);
});

test('a bad setting of hooks or custom grants is refused with its cause, and never with its secret', async (t) => {
  const { endpoint } = await tenantOn(t, closed);
  const site = await administered(closed);
  const hooks = (more) => ({ hooks: endpoint.settings(['grant'], more) });
  const faults = [
    [hooks({ secret: 'hunter2-hunter2' }), /hooks.secret: must be whsec_/],
    [hooks({ secret: 'whsec_aHVudGVyMg==' }), /24 to 64 random bytes/],
    [hooks({ secret: undefined }), /hooks.secret: is required/],
    [hooks({ timeout: 11 }), /hooks.timeout: must be from 0.1 to 10/],
    [hooks({ names: ['signin'] }), /hooks.names\[0\].*sign_in/],
    [hooks({ names: [] }), /must name a hook/],
    [hooks({ url: endpoint.url.replace('//', '//me:hunter2@') }), /hooks.url: .*no user/],
    [hooks({ url: 'file:///hooks.js' }), /hooks.url: must be an https URL/],
    [{ custom_grant_types: ['password'] }, /keeps for itself/],
    [{ custom_grant_types: ['implicit'] }, /keeps for itself/],
    [{ custom_grant_types: ['two words'] }, /must be a URI/],
  ];
  for (const [settings, cause] of faults) {
    const { status, body } = await site.call('PATCH', '/settings', settings);
    t.is(status, 400, String(cause));
    t.regex(body.detail, cause);
    t.notRegex(JSON.stringify(body), /hunter2|aHVudGVyMg/);
  }
});
