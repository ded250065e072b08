// The units of work, each the same for Grantwell and for its peers.
import { createHash, randomBytes } from 'node:crypto';
import { request } from '../../test/harness/http.js';
import { createVisitor } from '../../test/harness/visitor.js';
import { REDIRECT_URI, SCOPE } from '../peers/terms.js';
import { get, post } from './connection.js';
import { CONNECTIONS } from './drive.js';

export const repeating = (text) => (connection) => connection.send(text);

export const clientCredentials = ({ tokenPath = '/token', basic, form }) =>
  repeating(post(tokenPath, { grant_type: 'client_credentials', scope: SCOPE, ...form }, basic));

/**
 * `chains` holds each chain's current token, and is kept up to date. Each connection has one chain, or with `spread`
 * goes round its own share of them all. A token that comes back unchanged is a failure.
 */
export function refresh({ tokenPath = '/token', chains, clientId = 'mobile' }, { spread = false } = {}) {
  const share = spread ? Math.floor(chains.length / CONNECTIONS) : 1;
  const turns = Array(CONNECTIONS).fill(0);
  return async ({ index, send }) => {
    const chain = (turns[index]++ % share) * CONNECTIONS + index;
    const form = { grant_type: 'refresh_token', client_id: clientId, refresh_token: chains[chain] };
    const body = await send(post(tokenPath, form));
    const next = JSON.parse(body).refresh_token;
    if (!next || next === chains[chain]) throw new Error('the refresh token was not rotated');
    chains[chain] = next;
    return body;
  };
}

export const passwordGrant =
  ({ nextUser }) =>
  (connection) =>
    connection.send(post('/token', { grant_type: 'password', client_id: 'mobile', scope: SCOPE, ...nextUser() }));

/** A new browser each time: the request with PKCE, the sign-in page, the consent page, and the code for tokens. */
export const codeFlow =
  ({ issuer, nextUser }) =>
  async ({ send }) => {
    // The browser has connections of its own, and the server would close this one if it stayed silent.
    await send(get('/healthz'));
    const code_verifier = randomBytes(32).toString('base64url');
    const client = { client_id: 'spa', redirect_uri: REDIRECT_URI };
    const query = new URLSearchParams({
      ...client,
      response_type: 'code',
      scope: `openid ${SCOPE}`,
      prompt: 'consent',
      code_challenge: createHash('sha256').update(code_verifier).digest('base64url'),
      code_challenge_method: 'S256',
    });
    const page = await createVisitor(issuer).authorize(`${issuer}/authorize?${query}`, nextUser());
    const code = page.location?.searchParams.get('code');
    if (!code) throw new Error(`${page.status} with no code at ${page.location ?? page.url}`);
    const form = { ...client, grant_type: 'authorization_code', code, code_verifier };
    const { status, body } = await request(`${issuer}/token`, { form });
    if (status !== 200) throw new Error(`${status} ${JSON.stringify(body)}`);
    return JSON.stringify(body);
  };
