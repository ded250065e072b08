import { Refusal } from '@grantwell/shared/errors';
import { publicPath } from '@grantwell/shared/http/public-path';
import { noteRequest, refusalFor } from '@grantwell/shared/http/requests';
import { LRUCache } from 'lru-cache';
import type { Configuration, errors, JWKS, KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import { isClientSecret } from '../../domain/clients/secrets.ts';
import { AUTH_METHODS } from '../../domain/clients/settings.ts';
import type { KeySet } from '../../domain/keys/key-set.ts';
import { ALGORITHMS } from '../../domain/tenants/api-settings.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { knownScopes } from '../../domain/tenants/scopes.ts';
import { CLAIMS_BY_SCOPE } from '../../domain/users/claims.ts';
import { DEVICE_PATH, REGISTER_PATH } from '../../http/context/paths.ts';
import { inTenant } from '../../http/context/request.ts';
import {
  excuseHints,
  NO_LOOSE_CLAIMS,
  providerWith,
  trustSavedUris,
  useBrowserView,
  useIssuerUrls,
  useSecretCheck,
} from '../../platform/oidc-provider/internals.ts';
import { documentFetcher } from '../../platform/outbound/documents.ts';
import type { Store } from '../../platform/storage/store.ts';
import { HOUR, MINUTE } from '../../platform/time/clock.ts';
import { checkAssertion, clientOf, type Providers } from '../callers/client-request.ts';
import { CLIENT_ALGORITHMS, checkKeyParameter } from '../callers/dpop.ts';
import { interactionPath } from '../consent/way-back.ts';
import { browserView, sendSignedOutPage, sendSignOutPage } from '../logout/sign-out.ts';
import { adapterFor, INTERACTION_LIFETIME } from './adapter.ts';
import { feedMetadata } from './feed.ts';
import { sendFormPost } from './form-post.ts';
import { registerGrants } from './grants/register.ts';
import { hasOwnScheme } from './native-apps.ts';
import { claimsOfOldHint } from './old-hint.ts';
import { createPolicy, settleAccess } from './policy.ts';
import { refuseBlindRedirect } from './redirects.ts';

const TenantProvider = providerWith(sendFormPost);

const RETHROWN = [
  'server_error',
  'grant.error',
  'pushed_authorization_request.error',
  'end_session.error',
  'end_session_confirm.error',
  'end_session_success.error',
];

function configure(store: Store, catalog: Catalog, tenant: Tenant, keys: KeySet): Configuration {
  const clientAuthMethods = [...AUTH_METHODS];
  return {
    adapter: adapterFor(store, catalog, tenant),
    jwks: { keys: keys.privateJwks } as JWKS,
    routes: {
      authorization: '/authorize',
      end_session: '/logout',
      pushed_authorization_request: '/par',
      userinfo: '/userinfo',
      revocation: '/revoke',
      introspection: '/introspect',
    },
    discovery: {
      ...feedMetadata(store.rootIssuer),
      ...(tenant.settings.client_registration !== 'closed' && { registration_endpoint: tenant.issuer + REGISTER_PATH }),
      device_authorization_endpoint: tenant.issuer + DEVICE_PATH,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      revocation_endpoint_auth_methods_supported: clientAuthMethods,
      introspection_endpoint_auth_methods_supported: clientAuthMethods,
      // RFC 8414 §2 requires these beside private_key_jwt.
      revocation_endpoint_auth_signing_alg_values_supported: [...CLIENT_ALGORITHMS],
      introspection_endpoint_auth_signing_alg_values_supported: [...CLIENT_ALGORITHMS],
    },
    fetch: documentFetcher(store.outbound),
    responseTypes: ['code'],
    // No client_secret_jwt and no HS256: they need the secret itself, and only its hash is kept.
    clientAuthMethods,
    assertJwtClientAuthClaimsAndHeader: (_ctx, claims) => checkAssertion(claims),
    enabledJWA: {
      idTokenSigningAlgValues: [...ALGORITHMS],
      clientAuthSigningAlgValues: [...CLIENT_ALGORITHMS],
      dPoPSigningAlgValues: [...CLIENT_ALGORITHMS],
    },
    scopes: [...knownScopes(tenant)],
    claims: { ...NO_LOOSE_CLAIMS, ...CLAIMS_BY_SCOPE, openid: ['sub', 'iss', 'auth_time', 'amr', 'sid'] },
    ttl: { AuthorizationCode: MINUTE, IdToken: HOUR, Interaction: INTERACTION_LIFETIME, Session: HOUR },
    cookies: {
      // Its session cookie is never set, but is cleared at sign-out. As `_session` it would be some other app's.
      names: { interaction: 'grantwell-interaction', resume: 'grantwell-resume', session: 'grantwell-unused' },
      long: { path: publicPath(tenant.issuer) || '/' },
    },
    pkce: {
      required: ({ oidc }, client) =>
        client.clientAuthMethod === 'none' || hasOwnScheme(String(oidc.params?.redirect_uri)),
    },
    features: {
      devInteractions: { enabled: false },
      // Replay is decided by `provenKey`, for every endpoint alike.
      dPoP: { enabled: true, allowReplay: true },
      // These three are on so that discovery names them. Our own routes answer, since the provider's refuse JWTs.
      userinfo: { enabled: true },
      revocation: { enabled: true },
      introspection: { enabled: true },
      pushedAuthorizationRequests: { enabled: true },
      resourceIndicators: { enabled: true, getResourceServerInfo: () => ({ scope: '' }) },
      rpInitiatedLogout: {
        enabled: true,
        logoutSource: (ctx) => sendSignOutPage(store, ctx),
        postLogoutSuccessSource: (ctx) => sendSignedOutPage(store, inTenant(ctx)),
      },
    },
    extraParams: {
      resource: async (ctx) => settleAccess(tenant, await clientOf(catalog, tenant, ctx), ctx),
      dpop_jkt: (ctx, thumbprint) => checkKeyParameter(store, ctx, thumbprint),
    },
    interactions: {
      policy: createPolicy(store, catalog, tenant),
      url: (_ctx, interaction) => `${tenant.issuer}${interactionPath(interaction)}`,
    },
    findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    // Consent is the policy's business. The provider's grant only carries the request's scopes into the code.
    loadExistingGrant({ oidc }) {
      const grant = new oidc.provider.Grant({ accountId: oidc.account?.accountId, clientId: oidc.client?.clientId });
      grant.addOIDCScope(String(oidc.params?.scope));
      return grant;
    },
    expiresWithSession: () => false,
    clientBasedCORS: () => true,
    renderError: (_ctx, _out, error) => Promise.reject(error),
  };
}

export function createProvider(store: Store, catalog: Catalog, tenant: Tenant, keys: KeySet): Provider {
  const provider = new TenantProvider(tenant.issuer, configure(store, catalog, tenant, keys));
  provider.checkAnswer = (ctx, answer) => refuseBlindRedirect({ store, catalog, tenant }, ctx, answer);
  useIssuerUrls(provider);
  trustSavedUris(provider);
  excuseHints(provider, (hint, clientId) => claimsOfOldHint(tenant.issuer, keys, hint, clientId));
  useBrowserView(provider, (ctx) => browserView(store, inTenant(ctx)));
  useSecretCheck(provider, async (clientId, secret) => {
    const client = await catalog.client(tenant.id, clientId);
    return client !== undefined && isClientSecret(store.vault, client, secret);
  });
  registerGrants(provider, store, catalog, tenant);
  // Errors are answered in one place. Those that go back to the app's redirect URI are only logged.
  for (const event of RETHROWN) {
    provider.addListener(event as 'server_error', (_ctx, error) => {
      throw error;
    });
  }
  provider.on('authorization.error', (ctx: KoaContextWithOIDC, error: errors.OIDCProviderError) =>
    error.cause instanceof Refusal
      ? refusalFor(ctx, error.cause)
      : noteRequest(ctx, { reason: error.error_description ?? error.error }),
  );
  return provider;
}

/** One provider for each tenant in use, made anew when the tenant or its keys change. */
export function createProviders(store: Store, catalog: Catalog): Providers {
  const built = new LRUCache<string, { tenant: Tenant; keys: KeySet; provider: Provider }>({ max: 2000 });
  return async (tenant) => {
    const keys = await catalog.keys(tenant.id);
    const known = built.get(tenant.id);
    if (known?.tenant === tenant && known.keys === keys) return known.provider;
    const provider = createProvider(store, catalog, tenant, keys);
    built.set(tenant.id, { tenant, keys, provider });
    return provider;
  };
}
