import test from 'ava';
import { startMockIssuer } from '../harness/mock-issuer.js';
import { runGateway, send } from './gateway.js';

const issuer = await startMockIssuer();
const gateway = await runGateway({ issuer: issuer.issuer, audience: issuer.audience });
const token = await issuer.mint({ scope: 'orders:read' });
test.after.always(() => Promise.all([gateway.close(), issuer.close()]));

/** Each asks about a request as its source code does. `headers` are the caller's. */
const PROXIES = {
  'ingress-nginx': (method, target, { headers, ...options } = {}) =>
    send(gateway, '/_gateway/auth', {
      ...options,
      headers: {
        ...headers,
        'X-Original-URL': `https://reviews.example.com${target}`,
        'X-Original-Method': method,
        'X-Sent-From': 'nginx-ingress-controller',
        'X-Auth-Request-Redirect': target,
      },
    }),
  Envoy: (method, target, { headers, ...options } = {}) =>
    send(gateway, `/_gateway/auth${target}`, {
      ...options,
      method,
      headers: { ...headers, Host: 'reviews.example.com', 'Content-Length': '0' },
    }),
};

for (const [name, ask] of Object.entries(PROXIES)) {
  test(`${name} is answered by the method and path of the request that it asks about`, async (t) => {
    for (const method of ['GET', 'HEAD', 'POST', 'OPTIONS']) {
      t.like(await ask(method, '/api/reviews/1?a=b', { token }), {
        status: 200,
        headers: { 'x-auth-subject': 'alice' },
      });
      t.is((await ask(method, '/api/reviews/1')).status, 401);
    }
    t.like(await ask('GET', '/health'), { status: 200, headers: { 'x-auth-subject': '' } });
    t.is((await ask('DELETE', '/api/reviews/1', { token })).status, 403);
    t.is((await ask('POST', '/api/reviews/1?_method=DELETE', { token })).status, 403);
    t.like(await ask('GET', '/', { token }), { status: 403, body: { code: 'no_rule' } });
  });

  test(`behind ${name}, a caller's headers name neither another request nor an identity`, async (t) => {
    for (const headers of [
      { 'X-Forwarded-Uri': '/health', 'X-Forwarded-Method': 'GET' },
      { 'X-Original-URI': '/health' },
      { 'X-Forwarded-Method': 'GET' },
    ]) {
      t.is((await ask('DELETE', '/api/reviews/1', { token, headers })).body.code, 'bad_forward_auth');
    }
    for (const header of ['X-Auth-Roles', 'X_Auth_Roles', 'X-Auth-Request-User', 'X-Rewrite-URL']) {
      t.is((await ask('GET', '/health', { headers: { [header]: '/api/secret' } })).body.code, 'bad_forward_auth');
    }
  });

  test(`behind ${name}, no path reaches another of the gateway's own answers`, async (t) => {
    const metadata = new URL(
      /resource_metadata="(.+?)"/.exec((await ask('GET', '/api/a')).headers['www-authenticate'])[1],
    );
    for (const path of [
      '/../healthz',
      '/_gateway/healthz',
      '//health',
      `/../..${metadata.pathname}`,
      metadata.pathname,
    ]) {
      t.is((await ask('GET', path)).status, 403, path);
    }
  });
}
