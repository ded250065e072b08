import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { runGateway, send, startUpstream } from '../gateway/gateway.js';
import { eventually } from '../harness/eventually.js';
import { startMockIssuer } from '../harness/mock-issuer.js';
import { freePort } from '../harness/ports.js';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';

const MANUAL = readFileSync(join(ROOT, 'docs/gateway.md'), 'utf8');
const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);

/** Debian's servers, each around its block from the manual. */
const PROXIES = {
  nginx: {
    language: 'nginx',
    command: (folder) => ['/usr/sbin/nginx', ['-p', folder, '-c', 'config', '-e', 'stderr']],
    wrap: (port, block) => `daemon off; master_process off; pid pid; events {}
      http { access_log off; ${TEMPORARY.join(' ')} server { listen 127.0.0.1:${port}; ${block} } }`,
  },
  Caddy: {
    language: 'caddyfile',
    command: () => ['/usr/bin/caddy', ['run', '--adapter', 'caddyfile', '--config', 'config']],
    wrap: (port, block) => `{\nadmin off\nauto_https off\n}\nhttp://:${port} {\nbind 127.0.0.1\n${block}}\n`,
  },
};

/** nginx, asking with the headers of ingress-nginx's template. */
PROXIES['nginx set up like ingress-nginx'] = {
  ...PROXIES.nginx,
  wrap: (port, block) =>
    PROXIES.nginx.wrap(
      port,
      block.replace(
        'X-Original-URI $request_uri;',
        () => 'X-Original-URL $scheme://$http_host$request_uri; proxy_set_header X-Auth-Request-Redirect $request_uri;',
      ),
    ),
};

let issuer, upstream, gateway, cutOff, token;

test.before(async () => {
  [issuer, upstream] = await Promise.all([startMockIssuer(), startUpstream()]);
  gateway = await runGateway({ issuer: issuer.issuer, audience: issuer.audience });
  cutOff = await runGateway({ issuer: `http://127.0.0.1:${await freePort()}`, audience: issuer.audience });
  token = await issuer.mint({ scope: 'orders:read', roles: ['Köchin', 'b'] });
});
test.after.always(() => Promise.all([upstream, gateway, cutOff, issuer].map((part) => part.close())));

async function startProxy(t, { language, command, wrap }, asked = gateway) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const block = MANUAL.split(`\`\`\`${language}\n`)[1].split('```')[0];
  const placed = block.replace(':4002', `:${asked.port}`).replace(':5000', `:${new URL(upstream.url).port}`);
  writeFileSync(join(folder, 'config'), wrap(port, placed));
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  const server = spawnProgram(...command(folder), { cwd: folder, env });
  t.teardown(() => server.stop());
  await Promise.race([
    eventually('the proxy answers', () => send({ port }, '/health')),
    server.exited.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
  return (path, options) => send({ port }, path, options);
}

for (const [name, proxy] of Object.entries(PROXIES)) {
  test(`${name} passes on what the routes allow, with the caller's identity, until the token is revoked`, async (t) => {
    const call = await startProxy(t, proxy);
    const headers = { 'x-auth-subject': 'alice', 'x-auth-roles': 'K%C3%B6chin,b', 'x-auth-scopes': 'orders:read' };
    const { body } = await call('/api/a%20b?c=d', { token, method: 'POST', body: 'text' });
    t.like(body, { url: '/api/a%20b?c=d', body: 'text', headers });
    t.falsy((await call('/health')).body.headers['x-auth-subject']);
    const missing = await call('/api/a');
    t.is(missing.status, 401);
    t.regex(missing.headers['www-authenticate'], /^Bearer/);
    const own = await issuer.mint({ scope: 'orders:read', jti: name });
    t.is((await call('/api/a', { token: own })).status, 200);
    issuer.revoke(name);
    await eventually('it is refused', async () => (await call('/api/a', { token: own })).status === 401);
  });

  test(`behind ${name}, neither a path's spelling nor a caller's headers get past a route`, async (t) => {
    const call = await startProxy(t, proxy);
    for (const path of [
      '/api/secret',
      '/api/SECRET/',
      '/api//secret',
      '/api/%73ecret',
      '/health/../api/secret',
      '/none',
    ]) {
      t.is((await call(path, { token })).status, 403, path);
    }
    for (const headers of [
      { 'X-Forwarded-Uri': '/health', 'X-Forwarded-Method': 'GET' },
      { 'X-Original-URI': '/health', 'X-Original-Method': 'GET' },
      { 'X-Forwarded-Method': 'GET', 'X-Original-Method': 'GET' },
    ]) {
      t.is((await call('/api/reviews/1', { token, method: 'DELETE', headers })).status, 403);
    }
    for (const header of ['X-Auth-Roles', 'X_Auth_Roles', 'X-Auth-Other']) {
      t.notRegex(JSON.stringify((await call('/health', { headers: { [header]: 'forged' } })).body), /forged/);
    }
  });

  test(`${name} answers 503 while the gateway cannot reach the issuer`, async (t) => {
    const call = await startProxy(t, proxy, cutOff);
    t.like(await call('/api/a', { token }), { status: 503, headers: { 'retry-after': '1' } });
  });
}
