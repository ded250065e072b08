import { applyConfiguration } from '@grantwell/auth-server/configuration/apply';
import { loadKeySet } from '@grantwell/auth-server/domain/keys/key-set';
import { hashPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { openStore } from '@grantwell/auth-server/platform/storage/store';
import { randomSecret } from '@grantwell/auth-server/platform/storage/vault';
import { parseSettings } from '@grantwell/shared/settings';
import { AUDIENCE, REDIRECT_URI, SCOPE } from '../peers/terms.js';
import { fill, usernameOf } from './fill.js';

export const RSA_AUDIENCE = `${AUDIENCE}/rsa`;
/** A prime, so that sign-ins jump about the table and come to every user. */
const STRIDE = 104_729;

const forUsers = { token_endpoint_auth_method: 'none', scope: `openid ${SCOPE}` };
const tenant = (client_secret) => ({
  id: 'default',
  apis: [
    { id: AUDIENCE, scopes: [SCOPE] },
    { id: RSA_AUDIENCE, scopes: ['reports:read'], access_token_signed_response_alg: 'RS256' },
  ],
  clients: [
    { client_id: 'billing', client_secret, grant_types: ['client_credentials'], scope: `${SCOPE} reports:read` },
    { ...forUsers, client_id: 'mobile', grant_types: ['password', 'refresh_token'], first_party: true },
    {
      ...forUsers,
      client_id: 'spa',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: [REDIRECT_URI],
      id_token_signed_response_alg: 'ES256',
    },
  ],
});

/** `settings` are the tenant's. */
export async function createDeployment(lab, users, settings) {
  const [secret, password] = [randomSecret(), randomSecret()];
  const env = { DATABASE_URL: await lab.createDatabase(), GRANTWELL_SECRET: randomSecret() };
  env.GRANTWELL_API_URL = AUDIENCE;
  const store = await openStore(parseSettings(env), { timeoutMs: 0 });
  try {
    await applyConfiguration(store, { tenants: [{ ...tenant(secret), ...settings }] });
    const passwordHash = await hashPassword(password);
    const [keys, chains] = await Promise.all([loadKeySet(store, 'default'), fill(store, users, passwordHash)]);
    let turn = 0;
    const nextUser = () => ({ username: usernameOf((turn++ * STRIDE) % users), password });
    return { env, keys, chains, passwordHash, nextUser, basic: ['billing', secret] };
  } finally {
    await store.db.close();
  }
}

/** A database with this many users and refresh tokens, and the credentials for it. It lasts for the run. */
export const deployment = (lab, users = 2000) =>
  lab.forRun(`${users} users`, () => lab.onAllCores(() => createDeployment(lab, users)));

/** `grantwell serve auth` with default settings, and its deployment, which is the run's unless `site` is given. */
export async function startAuth(lab, { users, site: given, workers = 1, on, profile = true } = {}) {
  const site = given ?? (await deployment(lab, users));
  const envFor = (port) => ({
    ...site.env,
    GRANTWELL_AUTH_PORT: port,
    GRANTWELL_ISSUER: `http://127.0.0.1:${port}`,
    GRANTWELL_WORKERS: workers,
  });
  const server = await lab.serve('auth', envFor, { on, profile });
  return { ...site, server, issuer: server.url };
}

export function startApi(lab, { env, issuer }) {
  const { GRANTWELL_SECRET: _unneeded, ...rest } = env;
  return lab.serve('api', (port) => ({ ...rest, GRANTWELL_ISSUER: issuer, GRANTWELL_API_PORT: port }), {
    profile: true,
  });
}
