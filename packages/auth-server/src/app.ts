import { health } from '@grantwell/shared/http/health';
import { trackRequests } from '@grantwell/shared/http/requests';
import { takeTurns } from '@grantwell/shared/http/take-turns';
import { serveDocs } from '@grantwell/shared/json-api/docs/serve-docs';
import { describeApi } from '@grantwell/shared/json-api/openapi';
import { refuseUnknownPath, serveRouter, serveRoutes } from '@grantwell/shared/json-api/router';
import type { Log } from '@grantwell/shared/logging';
import { measure } from '@grantwell/shared/metrics/figures';
import type { AuthSettings } from '@grantwell/shared/settings';
import Koa from 'koa';
import { answerErrors } from './answer-errors.ts';
import type { Catalog } from './changes/catalog.ts';
import type { Follower } from './changes/follow.ts';
import { admitWith, describeAccess } from './json-api/access.ts';
import { serveOwin } from './legacy/owin/serve.ts';
import { countWaitingMail } from './mail/backlog.ts';
import { cors } from './oauth/cors.ts';
import { countTokens } from './oauth/count-tokens.ts';
import { protocolPaths } from './oauth/openapi.ts';
import { pageAssets, pageDefaults } from './pages/layout.ts';
import type { Feed } from './revocation/feed.ts';
import { createRoutes } from './routes.ts';
import type { Store } from './storage/store.ts';
import { placeRequest } from './tenants/place.ts';
import { resolveTenant } from './tenants/resolve.ts';

/** A request's way through the server, from top to bottom. */
export function createApp(
  settings: AuthSettings,
  log: Log,
  { store, catalog, follower, feed }: { store: Store; catalog: Catalog; follower: Follower; feed: Feed },
): Koa {
  const { router, json: routes } = createRoutes(store, catalog, feed);
  const document = describeApi({
    title: 'Grantwell authorization server',
    description: "These are the default tenant's paths. Another tenant has the same under its own issuer.",
    url: settings.issuer,
    routes,
    describeAccess,
    extraPaths: protocolPaths,
  });
  measure('gauge', 'grantwell_mail_waiting', 'Mail that has yet to be sent.', () => countWaitingMail(store.db));

  // The keys sign the provider's cookies, which tie a sign-in in progress to its browser.
  const app = new Koa({ keys: [store.vault.hash('cookies', '').toString('base64')] });
  app.on('error', (err: unknown) => log.debug({ err }, 'a connection failed'));
  app.use(trackRequests(log, settings.trustProxy));
  app.use(pageDefaults(settings.issuer));
  app.use(cors(catalog));
  app.use(answerErrors);
  app.use(takeTurns());
  app.use(placeRequest(settings, follower, catalog));
  app.use(health({ database: () => follower.fresh() }));
  app.use(serveDocs(document));
  app.use(pageAssets);
  app.use(resolveTenant(follower, catalog));
  app.use(serveOwin(store, catalog));
  app.use(countTokens);
  app.use(serveRouter(router));
  app.use(serveRoutes(routes, admitWith(store, catalog)));
  app.use(refuseUnknownPath);
  return app;
}
