import { messageOf, Unavailable } from '@grantwell/shared/errors';
import type { Configuration } from 'openid-client';
import type { Tenant } from '../../domain/tenants/find.ts';
import { readSecret } from '../../domain/tenants/secrets.ts';
import { issuerOf, nameOf, type Upstream, upstreamSecretName } from '../../domain/tenants/upstream-settings.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Claims, Recency } from './identity.ts';

/** What ties a provider's answer to our request. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
}

const TIMEOUT_SECONDS = 5;

/** Each provider has its own redirect URI, so that none can pass its answer off as another's (RFC 9700 §4.4.2.2). */
const redirectUri = (tenant: Tenant, upstream: Upstream): string => `${tenant.issuer}/upstream/${upstream.id}/callback`;

/** For the log. The library's errors hold the provider's whole answer, tokens too, so only messages are taken. */
function reasonOf(error: unknown): string {
  const { cause, error: code }: { cause?: unknown; error?: unknown } = error instanceof Error ? error : {};
  return [messageOf(error), cause instanceof Error && messageOf(cause), code].filter(Boolean).join(': ').slice(0, 300);
}

const unavailable = (upstream: Upstream, error: unknown): Unavailable =>
  new Unavailable(`${nameOf(upstream)} cannot be reached. Try again shortly.`, new Error(reasonOf(error)));

/** Never cached, so that a provider's outage is noticed before the browser is sent there. */
async function discover(store: Store, tenant: Tenant, upstream: Upstream): Promise<Configuration> {
  const client = await import('openid-client');
  const secret = await readSecret(store, tenant.id, upstreamSecretName(upstream));
  const method = upstream.token_endpoint_auth_method ?? 'client_secret_basic';
  const issuer = new URL(upstream.issuer);
  try {
    if (method !== 'none' && !secret) throw new Error(`the upstream ${upstream.id} has no client_secret`);
    const authenticate = {
      none: client.None,
      client_secret_basic: client.ClientSecretBasic,
      client_secret_post: client.ClientSecretPost,
    }[method];
    const configuration = await client.discovery(issuer, upstream.client_id, undefined, authenticate(secret), {
      timeout: TIMEOUT_SECONDS,
      // The settings allow http on loopback alone.
      execute: [
        client.enableNonRepudiationChecks,
        ...(issuer.protocol === 'http:' ? [client.allowInsecureRequests] : []),
      ],
    });
    // The library lets Entra's `common` stand for every organisation's issuer, whose subjects could then collide.
    const found = configuration.serverMetadata();
    if (issuerOf(found) !== issuerOf(upstream)) throw new Error(`the provider's issuer is ${found.issuer}`);
    return configuration;
  } catch (error) {
    throw unavailable(upstream, error);
  }
}

export async function authorizationUrl(
  store: Store,
  tenant: Tenant,
  upstream: Upstream,
  { state, nonce, verifier, maxAge }: Checks & Recency,
): Promise<URL> {
  const client = await import('openid-client');
  const configuration = await discover(store, tenant, upstream);
  const parameters = {
    state,
    nonce,
    redirect_uri: redirectUri(tenant, upstream),
    scope: [...new Set(['openid', ...(upstream.scopes ?? ['profile', 'email'])])].join(' '),
    code_challenge: await client.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    // With max_age the provider must say when the user signed in (OpenID Connect Core §3.1.2.1).
    ...(upstream.reauthenticates !== false && { max_age: String(maxAge), ...(maxAge === 0 && { prompt: 'login' }) }),
  };
  try {
    return client.buildAuthorizationUrl(configuration, parameters);
  } catch (error) {
    throw unavailable(upstream, error);
  }
}

/** A fault of the network or of the provider's server, as opposed to an answer that was heard and refused. */
function isOutage(error: unknown): boolean {
  const { code, status, cause }: { code?: unknown; status?: unknown; cause?: unknown } =
    error instanceof Error ? error : {};
  const answered = Number(cause instanceof Response ? cause.status : status);
  return (error instanceof TypeError && !code) || code === 'OAUTH_TIMEOUT' || answered >= 500 || answered === 429;
}

/** Redeems the code in `query`, and returns the claims of its ID token, verified. The provider's tokens are not kept. */
export async function redeem(
  store: Store,
  tenant: Tenant,
  upstream: Upstream,
  { state, nonce, verifier, query }: Checks & { query: string },
): Promise<{ claims: Claims } | { reason: string }> {
  const client = await import('openid-client');
  const configuration = await discover(store, tenant, upstream);
  try {
    const answer = new URL(`${redirectUri(tenant, upstream)}?${query}`);
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
    const tokens = await client.authorizationCodeGrant(configuration, answer, checks);
    const claims = tokens.claims();
    if (!claims) return { reason: 'the provider sent no ID token' };
    if (claims.email !== undefined || !configuration.serverMetadata().userinfo_endpoint) return { claims };
    // OpenID Connect Core §5.4 lets a provider give these claims only at its userinfo endpoint.
    const { email, email_verified, name, preferred_username } = await client.fetchUserInfo(
      configuration,
      tokens.access_token,
      claims.sub,
    );
    return { claims: { name, preferred_username, ...claims, email, email_verified } };
  } catch (error) {
    if (isOutage(error)) throw unavailable(upstream, error);
    return { reason: reasonOf(error) };
  }
}
