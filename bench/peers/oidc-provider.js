// oidc-provider with JWT access tokens by resource indicators. Given a database, it keeps its clients there too.
import { Provider } from 'oidc-provider';
import { CONNECTIONS } from '../load/drive.js';
import { credentials, given, jwkOf, listen, origin, privateKey, secret } from './host.js';
import { knexAdapter } from './knex-adapter.js';
import { mapAdapter } from './map-adapter.js';
import { AUDIENCE, LIFETIME, REDIRECT_URI, SCOPE } from './terms.js';

const WEEK = 7 * 86_400;
const clients = [
  { client_id: 'billing', client_secret: secret, grant_types: ['client_credentials'], response_types: [] },
  {
    client_id: 'mobile',
    token_endpoint_auth_method: 'none',
    redirect_uris: [REDIRECT_URI],
    grant_types: ['authorization_code', 'refresh_token'],
  },
];
const api = { scope: SCOPE, audience: AUDIENCE, accessTokenFormat: 'jwt', jwt: { sign: { alg: 'ES256' } } };

const adapter = given.database ? await knexAdapter(given.database) : mapAdapter;
if (given.database) for (const client of clients) await adapter('Client').upsert(client.client_id, client);

const provider = new Provider(origin, {
  adapter: (model) => adapter(model),
  clients: given.database ? [] : clients,
  clientDefaults: { id_token_signed_response_alg: 'ES256' },
  jwks: { keys: [jwkOf(privateKey)] },
  cookies: { keys: [secret] },
  findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  rotateRefreshToken: true,
  ttl: { AccessToken: LIFETIME, ClientCredentials: LIFETIME, RefreshToken: WEEK, Grant: WEEK },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => AUDIENCE,
      useGrantedResource: () => true,
      getResourceServerInfo: () => api,
    },
  },
});

async function beginChain(accountId) {
  const grant = new provider.Grant({ accountId, clientId: 'mobile' });
  grant.addResourceScope(AUDIENCE, SCOPE);
  const [grantId, client] = [await grant.save(), await provider.Client.find('mobile')];
  const fields = { accountId, client, grantId, gty: 'authorization_code', scope: SCOPE, resource: AUDIENCE };
  return new provider.RefreshToken(fields).save();
}

const chains = await Promise.all(Array.from({ length: CONNECTIONS }, (_, index) => beginChain(`user${index}`)));
listen(provider.callback(), { ...credentials, chains });
