/**
 * All that we need of oidc-provider beyond its documented interface. Its version is pinned, and
 * test/protocol/provider-internals.test.js fails if an upgrade moves any of this.
 */
import type { Context, Middleware } from 'koa';
import {
  type Adapter,
  type AsymmetricSigningAlgorithm,
  type Configuration,
  type KoaContextWithOIDC,
  Provider,
  type Session,
} from 'oidc-provider';

const internal = async <Exported>(path: string, name = 'default'): Promise<Exported> =>
  (await import(`oidc-provider/lib/${path}.js`))[name];

const clientAuthentication = await internal<Middleware[]>('shared/client_auth');

/** RFC 7636 §4.6, and RFC 9700 §4.8 against a downgrade. Throws the provider's errors. */
export const checkPkce =
  await internal<(verifier: string | undefined, challenge: string | undefined, method: string | undefined) => void>(
    'helpers/pkce',
  );

/** Whether the provider would refuse to fetch from an IP address (RFC 6890). */
export const isSpecialUseIp = await internal<(address: string) => boolean>('helpers/fetch_request', 'isSpecialUseIP');

/** How many seconds a DPoP proof's `iat` may be from now, either way. */
export const PROOF_WINDOW = await internal<number>('helpers/challenge', 'CHALLENGE_OK_WINDOW');

type Proven = Promise<{ thumbprint: string; jti: string }>;

const validateDpop =
  await internal<(provider: Provider, ctx: object, accessToken?: string) => Proven>('helpers/validate_dpop');

/**
 * The provider's check of a DPoP proof, all but replay, for any URL. Throws the provider's errors.
 * It reads only settings from its provider, so one with no keys or storage serves every tenant.
 */
export function proofChecker(
  dPoPSigningAlgValues: AsymmetricSigningAlgorithm[],
): (request: { proof: string; method: string; url: string; accessToken?: string | undefined }) => Proven {
  let provider: Provider | undefined;
  return ({ proof, method, url, accessToken }) => {
    provider ??= new Provider('https://proofs.invalid', {
      adapter: () => ({}) as Adapter,
      jwks: { keys: [] },
      enabledJWA: { dPoPSigningAlgValues },
      features: { devInteractions: { enabled: false }, dPoP: { enabled: true } },
    });
    return validateDpop(provider, { method, get: () => proof, oidc: { provider, urlFor: () => url } }, accessToken);
  };
}

const run = async (steps: Middleware[], ctx: Context): Promise<void> => steps[0]?.(ctx, () => run(steps.slice(1), ctx));

/** Runs the provider's routes on our own Koa context, so that there is one request, one log line and one error path. */
export const dispatch = (provider: Provider, ctx: Context): Promise<void> => run(provider.middleware, ctx);

/** Gives the provider a form that we have read, as if it had just arrived. */
export function replayForm(ctx: Context, form: URLSearchParams): void {
  const bytes = Buffer.from(form.toString());
  ctx.req.headers['content-type'] = 'application/x-www-form-urlencoded';
  ctx.req.headers['content-length'] = String(bytes.length);
  Object.defineProperties(ctx.req, { readable: { value: true }, iterator: { value: () => [bytes] } });
}

/** The provider's client authentication, for an endpoint of our own. `route` is its name for that endpoint. */
export async function authenticateClient(
  provider: Provider,
  ctx: Context,
  route: string,
  params: Record<string, string>,
): Promise<void> {
  const oidc = Object.assign(new provider.OIDCContext(ctx), { route, params });
  await run(clientAuthentication, Object.assign(ctx, { oidc }));
}

/** The provider builds URLs from the request's Host header. This makes it use the issuer. */
export function useIssuerUrls(provider: Provider): void {
  Object.assign(provider.OIDCContext.prototype, { urlFor: provider.urlFor.bind(provider) });
}

/**
 * The provider's own claims that belong to no scope, switched off. Left on, discovery lists `acr`, which we never
 * issue, and an API scope with one of these names stops the provider from being built.
 */
export const NO_LOOSE_CLAIMS = {
  acr: false,
  auth_time: false,
  iss: false,
  sid: false,
} as unknown as Configuration['claims'];

type ResponseMode = Parameters<Provider['registerResponseMode']>[1];

type AnswerCheck = (ctx: KoaContextWithOIDC, answer: Record<string, unknown>) => Promise<void>;

/**
 * A provider with our own `form_post` page, whose `checkAnswer` can stop an answer on its way to a redirect URI.
 * Its constructor registers the modes, and the first of a name stays.
 */
export function providerWith(
  formPost: ResponseMode,
): new (
  issuer: string,
  configuration: Configuration,
) => Provider & { checkAnswer?: AnswerCheck } {
  return class extends Provider {
    checkAnswer?: AnswerCheck;

    override registerResponseMode(name: string, handler: ResponseMode): void {
      super.registerResponseMode(name, async (ctx, redirectUri, answer) => {
        await this.checkAnswer?.(ctx, answer);
        return (name === 'form_post' ? formPost : handler)(ctx, redirectUri, answer);
      });
    }
  };
}

/**
 * Redirect URIs are checked when a client is saved. The provider would check them again by other rules, and refuse
 * every request of a client that has, say, both http://localhost and https://localhost.
 */
export function trustSavedUris(provider: Provider): void {
  const { Schema } = provider.Client as unknown as { Schema: { prototype: object } };
  Object.assign(Schema.prototype, { redirectUris() {} });
}

/** Changes what an authorization request is for. The code takes its resources from the provider's own list of them. */
export function replaceAccess({ oidc }: KoaContextWithOIDC, scopes: string[], resources: string[]): void {
  Object.assign(oidc.params ?? {}, { scope: scopes.join(' '), resource: resources });
  const servers = resources.map((id) => [id, new oidc.provider.ResourceServer(id, { scope: '' })]);
  Object.assign(oidc, { resourceServers: Object.fromEntries(servers) });
}

/** The provider compares a secret with the stored one, and we store only a hash. */
export function useSecretCheck(
  provider: Provider,
  check: (clientId: string, secret: string) => Promise<boolean>,
): void {
  provider.Client.prototype.compareClientSecret = function (secret: string) {
    return check(this.clientId, secret);
  };
}

/** The provider refuses an `id_token_hint` that it cannot verify. `excuse` may give its claims all the same. */
export function excuseHints(provider: Provider, excuse: (hint: string, clientId: string) => object | undefined): void {
  const validate = provider.IdToken.validate.bind(provider.IdToken);
  Object.assign(provider.IdToken, {
    async validate(...[hint, client]: Parameters<typeof validate>) {
      const payload = excuse(hint, client.clientId);
      return payload ? { payload } : validate(hint, client);
    },
  });
}

/** What the provider is told about a browser, and how it changes that. */
export interface BrowserView {
  /** Absent unless someone is signed in. */
  signedIn?: { uid: string; accountId: string; loginTs: number; amr: string[] } | undefined;
  /** What the provider keeps between showing a form and receiving it. */
  state: unknown;
  keepState(state: unknown): Promise<void>;
  signOut(): Promise<void>;
}

/** Browser sessions are ours. The provider's session becomes a view of them, with no cookie or row of its own. */
export function useBrowserView(provider: Provider, view: (ctx: KoaContextWithOIDC) => Promise<BrowserView>): void {
  const Model = provider.Session as unknown as new (payload: object) => Session & { state?: unknown };
  Object.defineProperty(provider.OIDCContext.prototype, 'cookies', { value: { get() {}, set() {} } });
  Object.assign(provider.Session, {
    async get(ctx: KoaContextWithOIDC): Promise<Session> {
      const browser = await view(ctx);
      const session = new Model({ ...browser.signedIn, state: browser.state });
      let kept = browser.state;
      const save = async (): Promise<void> => {
        if (session.state !== kept) await browser.keepState(session.state);
        kept = session.state;
      };
      return Object.assign(session, { save, persist: save, destroy: browser.signOut });
    },
  });
}
