import { Refusal } from '@grantwell/shared/errors';
import { readForm } from '@grantwell/shared/http/body';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import { DEFAULT_TENANT } from '../../domain/tenants/settings.ts';
import { cookieJar } from '../../http/context/cookies.ts';
import { DEVICE_PATH, DISCOVERY_PATHS, FEED_PATH } from '../../http/context/paths.ts';
import { actorOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { isFromOwnSite } from '../../http/pages/forms.ts';
import { authenticateClient, dispatch, replayForm } from '../../platform/oidc-provider/internals.ts';
import { clientOf, clientRequests, type Protocol } from '../callers/client-request.ts';
import { refuseMalformedProof } from '../callers/dpop.ts';
import { sendWayBack } from '../consent/way-back.ts';
import { startDeviceFlow } from '../device/start.ts';
import { sendSignOutPage, signOutAgain, signOutNobody } from '../logout/sign-out.ts';
import { serveDiscovery } from './discovery.ts';
import type { Feed } from './feed.ts';
import { required } from './grants/grant-type.ts';
import { requestPasscode } from './grants/passcode.ts';
import { shortLane } from './grants/short-lane.ts';
import { introspect, type Presented } from './introspect.ts';
import { revoke } from './revoke.ts';
import { userinfo } from './userinfo.ts';

/** RFC 6749 §3.2: no parameter may come twice, and an empty one counts as absent. */
function singleParameters(form: URLSearchParams): Record<string, string> {
  const seen = new Set<string>();
  for (const name of form.keys()) {
    if (name && seen.has(name)) throw new Refusal(400, `'${name.slice(0, 40)}' parameter must not be provided twice`);
    seen.add(name);
  }
  return Object.fromEntries([...form].filter(([, value]) => value));
}

/** Redirects a POST to a GET, because a form posted from another site brings no SameSite cookie and the GET does. */
async function repeatAsGet(ctx: TenantContext): Promise<void> {
  const query = String(await readForm(ctx));
  if (query.length > 8 * 1024) throw new Refusal(413, 'This request is limited to 8 KiB, as it has to fit in a URL.');
  seeOther(ctx, `${ctx.path}?${query}`);
}

/** Every protocol endpoint. The provider answers only those that are handed to it here. */
export function addProtocolRoutes(
  router: TenantRouter,
  { store, catalog, providers, feed }: Protocol & { feed: Feed },
): void {
  const fromClient = clientRequests(store, catalog);
  const inShortLane = shortLane(store, catalog);

  async function toProvider(ctx: TenantContext, form?: URLSearchParams): Promise<void> {
    if (form) replayForm(ctx, form);
    else cookieJar(ctx);
    await dispatch(await providers(ctx.state.tenant), ctx);
  }

  async function authenticated(ctx: TenantContext, route: string, params: Record<string, string>) {
    const { tenant } = ctx.state;
    await authenticateClient(await providers(tenant), ctx, route, params);
    return clientOf(catalog, tenant, ctx as unknown as KoaContextWithOIDC);
  }

  const aboutToken =
    (route: string, answer: (ctx: TenantContext, presented: Presented) => Promise<object>) => (ctx: TenantContext) =>
      fromClient(ctx, async (form) => {
        const { tenant } = ctx.state;
        const params = singleParameters(form);
        const client = await authenticated(ctx, route, params);
        const keys = await catalog.keys(tenant.id);
        ctx.body = await answer(ctx, { tenant, client, keys, token: required({ params }, 'token') });
      });

  router.post('/token', (ctx) =>
    fromClient(ctx, async (form, secret) =>
      (await inShortLane(ctx, form, secret)) ? undefined : toProvider(ctx, form),
    ),
  );
  router.post('/par', (ctx) => fromClient(ctx, (form) => refuseMalformedProof(ctx).then(() => toProvider(ctx, form))));
  router.post(
    '/introspect',
    aboutToken('introspection', (_ctx, presented) => introspect(store, presented)),
  );
  router.post(
    '/revoke',
    aboutToken('revocation', async (ctx, presented) => {
      await revoke(store, actorOf(ctx, `client:${presented.client.id}`), presented);
      return {};
    }),
  );
  router.post(DEVICE_PATH, (ctx) =>
    fromClient(ctx, async (form) => {
      // RFC 8707 §2: `resource` is the only parameter that may come more than once.
      const resource = form.getAll('resource').filter(Boolean);
      form.delete('resource');
      const params = singleParameters(form);
      const client = await authenticated(ctx, 'token', params);
      ctx.body = await startDeviceFlow(store, ctx, client, { scope: params.scope, resource });
    }),
  );
  router.post('/passcode', (ctx) => fromClient(ctx, (form) => requestPasscode(store, ctx, singleParameters(form))));
  router.register('/userinfo', ['GET', 'POST'], (ctx) => userinfo(store, catalog, ctx));

  router.get(DISCOVERY_PATHS, serveDiscovery(store, catalog));
  router.get(['/authorize', '/logout/success'], (ctx) => toProvider(ctx));
  router.get('/authorize/:uid', (ctx) =>
    toProvider(ctx).catch((error: unknown) =>
      error instanceof errors.SessionNotFound ? sendWayBack(catalog, ctx) : Promise.reject(error),
    ),
  );
  router.post(['/authorize', '/logout'], repeatAsGet);
  router.get('/logout', async (ctx) => {
    await toProvider(ctx);
    const provided = ctx as unknown as KoaContextWithOIDC;
    const { session, params } = provided.oidc;
    if (session?.accountId) return;
    // Without a page in between, this would be an open redirect to any address that someone has registered.
    const blind =
      params?.post_logout_redirect_uri && isSelfRegistered(await clientOf(catalog, ctx.state.tenant, provided));
    await (blind ? sendSignOutPage : signOutNobody)(store, provided);
  });
  router.post('/logout/confirm', async (ctx) => {
    if (!isFromOwnSite(ctx)) return signOutAgain(ctx);
    cookieJar(ctx);
    await toProvider(ctx, await readForm(ctx)).catch((error: unknown) =>
      error instanceof errors.InvalidRequest ? signOutAgain(ctx) : Promise.reject(error),
    );
  });

  router.get('/jwks', async (ctx) => {
    ctx.body = (await catalog.keys(ctx.state.tenant.id)).jwks;
    ctx.set('Cache-Control', 'no-cache');
  });
  router.get(FEED_PATH, async (ctx, next) => {
    if (ctx.state.tenant.id !== DEFAULT_TENANT) return next();
    const cursor = new URLSearchParams(ctx.querystring).get('after') ?? undefined;
    ctx.body = await feed.sign(await catalog.keys(DEFAULT_TENANT), cursor);
    ctx.type = 'application/jwt';
  });
}
