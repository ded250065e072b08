import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { decodeJwt } from 'jose';
import { parseOptions } from '../../packages/guard/src/options/options.ts';
import { startApi, startAuth } from '../lab/grantwell.js';
import { get } from '../load/connection.js';
import { clientCredentials, repeating } from '../load/steps.js';
import { AUDIENCE, SCOPE } from '../peers/terms.js';

/** The issuer stays awake, since guards poll it, and so it runs on the load's core. */
const issuerOf = (lab) =>
  lab.forRow('issuer', async () => {
    const site = await startAuth(lab, { on: lab.cores.load, profile: false });
    return { ...site, token: JSON.parse(await site.server.once(clientCredentials(site))).access_token };
  });

/** Twice as many as the guard remembers. Sent in a circle, each is forgotten long before it comes again. */
async function newTokens({ issuer, keys, token }) {
  const { cacheSize } = parseOptions({ issuer, audience: AUDIENCE });
  const claims = decodeJwt(token);
  const sign = () => keys.sign('ES256', 'at+jwt', { ...claims, jti: randomBytes(16).toString('base64url') });
  const tokens = [];
  while (tokens.length < 2 * cacheSize + 500) tokens.push(...(await Promise.all(Array.from({ length: 500 }, sign))));
  return tokens;
}

function refusesBadSignature(server, path, token) {
  const altered = token.slice(0, -20) + [...token.slice(-20, -1)].reverse().join('') + token.at(-1);
  return assert.rejects(server.once(repeating(get(path, altered))), { message: /^401 / });
}

const me = (label, start) => async (lab) => {
  const site = await issuerOf(lab);
  const server = await start(lab, site);
  async function check(body) {
    const caller = { subject: 'billing', client: 'billing', scopes: [SCOPE], roles: [], tenant: 'default' };
    assert.deepEqual(JSON.parse(body), caller);
    await refusesBadSignature(server, '/api/me', site.token);
  }
  return { label, server, step: repeating(get('/api/me', site.token)), check };
};

const route =
  (label, protection, { allNew = false } = {}) =>
  async (lab) => {
    const site = await issuerOf(lab);
    const tokens = allNew ? await lab.forRow('tokens', () => lab.onAllCores(() => newTokens(site))) : [site.token];
    const requests = tokens.map((token) => get('/orders', token));
    const given = { issuer: site.issuer, protection };
    const { server } = await lab.peer('koa-route', given, { profile: protection === 'guard' });
    async function check(body) {
      assert.deepEqual(JSON.parse(body), { orders: [] });
      if (protection !== 'none') await refusesBadSignature(server, '/orders', site.token);
    }
    let turn = 0;
    return { label, server, step: ({ send }) => send(requests[turn++ % requests.length]), check };
  };

const startExpress = async (lab, { issuer }) => (await lab.peer('express-bearer', { issuer })).server;

export const GUARD_ROWS = [
  {
    name: 'api-me',
    title: 'GET /api/me, token seen before',
    target: { ratio: 3, over: ['express'] },
    contenders: { grantwell: me('Grantwell', startApi), express: me('express-oauth2-jwt-bearer', startExpress) },
  },
  {
    name: 'guard-seen',
    title: 'The guard alone, token seen before',
    target: { ratio: 0.85, over: ['unguarded'] },
    contenders: { grantwell: route('Koa with the guard', 'guard'), unguarded: route('Koa, unguarded', 'none') },
  },
  {
    name: 'guard-new',
    title: 'The guard alone, every token new',
    target: { ratio: 1, over: ['jose'] },
    contenders: {
      grantwell: route('Koa with the guard', 'guard', { allNew: true }),
      jose: route('Koa with plain jwtVerify', 'jose', { allNew: true }),
    },
  },
];
