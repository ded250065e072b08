import { Refusal, Unavailable } from '@grantwell/shared/errors';
import * as oidc from 'openid-client';
import { type CookieSettings, type GatewaySettings, OWN_PATH } from '../requests/settings.ts';

export interface Tokens {
  access: string;
  refresh?: string;
}

/** The gateway as the issuer's client. A failure that says nothing about the user's grant is a 503. */
export interface Client {
  signInUrl(state: string, verifier: string): Promise<URL>;
  redeem(query: string, state: string, verifier: string): Promise<Tokens>;
  /** Undefined if the grant has ended. */
  refresh(token: string): Promise<Tokens | undefined>;
  /** Ends the grant, and returns where the browser ends its session with the issuer. */
  signOut(tokens: Tokens | undefined): Promise<URL>;
}

/** Short enough that a refresh whose reply was lost can be repeated within the issuer's grace period. */
const TIMEOUT_SECONDS = 5;

const hasEnded = (error: unknown): boolean =>
  error instanceof oidc.ResponseBodyError && error.error === 'invalid_grant';

/** A token that is too large is no outage, and no end of the grant: it is issued once its user has fewer roles. */
function refuseIfTooLarge(error: unknown): void {
  if (!(error instanceof oidc.ResponseBodyError && error.error === 'token_too_large')) return;
  throw new Refusal(403, 'This account has too many roles or claims to fit in a token.', {
    cause: error.error_description,
  });
}

function unavailable(error: unknown): never {
  const cause = error instanceof oidc.ResponseBodyError ? `${error.error}: ${error.error_description}` : error;
  throw new Unavailable('The sign-in server cannot be used just now.', cause);
}

export function createClient({ issuer, audience, url }: GatewaySettings, cookie: CookieSettings): Client {
  const redirectUri = `${url}${OWN_PATH}/callback`;
  const resource: Record<string, string> = URL.canParse(audience) ? { resource: audience } : {};
  // The file's schema allows http on loopback alone.
  const options = { timeout: TIMEOUT_SECONDS, execute: issuer.startsWith('http:') ? [oidc.allowInsecureRequests] : [] };
  let discovered: Promise<oidc.Configuration> | undefined;

  function discover(): Promise<oidc.Configuration> {
    const secret = oidc.ClientSecretBasic(cookie.client_secret);
    discovered ??= oidc.discovery(new URL(issuer), cookie.client_id, {}, secret, options).catch((error: unknown) => {
      discovered = undefined;
      return unavailable(error);
    });
    return discovered;
  }

  return {
    async signInUrl(state, verifier) {
      return oidc.buildAuthorizationUrl(await discover(), {
        ...resource,
        ...(cookie.scope && { scope: cookie.scope }),
        state,
        redirect_uri: redirectUri,
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
      });
    },
    async redeem(query, expectedState, pkceCodeVerifier) {
      const [config, answer] = [await discover(), new URL(`${redirectUri}?${query}`)];
      try {
        const reply = await oidc.authorizationCodeGrant(config, answer, { expectedState, pkceCodeVerifier }, resource);
        return { access: reply.access_token, refresh: reply.refresh_token };
      } catch (error) {
        if (error instanceof oidc.AuthorizationResponseError) {
          if (error.error === 'temporarily_unavailable') unavailable(error);
          throw new Refusal(403, `The sign-in was refused: ${error.error_description ?? error.error}.`);
        }
        refuseIfTooLarge(error);
        const malformed = error instanceof oidc.ClientError && error.code === 'OAUTH_INVALID_RESPONSE';
        if (!hasEnded(error) && !malformed) unavailable(error);
        throw new Refusal(400, 'This sign-in has expired or is not valid. Start again.', { cause: error });
      }
    },
    async refresh(token) {
      return oidc.refreshTokenGrant(await discover(), token, resource).then(
        (reply) => ({ access: reply.access_token, refresh: reply.refresh_token ?? token }),
        (error: unknown) => {
          refuseIfTooLarge(error);
          return hasEnded(error) ? undefined : unavailable(error);
        },
      );
    },
    async signOut(tokens) {
      const config = await discover();
      const { revocation_endpoint: revokes, end_session_endpoint: endsSessions } = config.serverMetadata();
      if (tokens && revokes) await oidc.tokenRevocation(config, tokens.refresh ?? tokens.access).catch(unavailable);
      return endsSessions ? oidc.buildEndSessionUrl(config, { post_logout_redirect_uri: `${url}/` }) : new URL(url);
    },
  };
}
