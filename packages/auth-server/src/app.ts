import { watchCallers } from '@grantwell/shared/http/callers';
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
import { serveOwin } from './compat/owin/serve.ts';
import { answerErrors } from './http/answer-errors.ts';
import { resolveHost } from './http/context/resolve-host.ts';
import { resolveTenant } from './http/context/resolve-tenant.ts';
import { pageAssets, pageDefaults } from './http/pages/layout.ts';
import { countWaiting } from './platform/jobs/queue.ts';
import type { Store } from './platform/storage/store.ts';
import { cors } from './protocol/callers/cors.ts';
import { watchReplies } from './protocol/callers/watch-replies.ts';
import { countTokens } from './protocol/oauth/count-tokens.ts';
import { protocolPaths } from './protocol/oauth/openapi.ts';
import type { Pulse } from './pulse.ts';
import { createRoutes } from './routes.ts';
import { admitWith, describeAccess } from './web/api/access.ts';

/** A request's way through the server, from top to bottom. */
export function createApp(settings: AuthSettings, log: Log, store: Store, pulse: Pulse): Koa {
  const { catalog, follower, feed } = pulse;
  const { router, json: routes } = createRoutes(store, catalog, feed);
  const document = describeApi({
    title: 'Grantwell authorization server',
    description: "These are the default tenant's paths. Another tenant has the same under its own issuer.",
    url: settings.issuer,
    routes,
    describeAccess,
    extraPaths: protocolPaths,
  });
  measure('gauge', 'grantwell_mail_waiting', 'Mail that has yet to be sent.', () => countWaiting(store.db, 'mail'));
  measure('gauge', 'grantwell_webhooks_waiting', 'Webhook deliveries that are still being tried.', () =>
    countWaiting(store.db, 'webhook'),
  );

  // The keys sign the provider's cookies, which tie a sign-in in progress to its browser.
  const app = new Koa({ keys: [store.vault.hash('cookies', '').toString('base64')] });
  app.on('error', (err: unknown) => log.debug({ err }, 'a connection failed'));
  app.use(trackRequests(log, settings.trustProxy));
  app.use(watchCallers(pulse.freezes));
  app.use(pageDefaults(settings.issuer));
  app.use(cors(catalog));
  app.use(answerErrors);
  app.use(takeTurns());
  app.use(resolveHost(settings, follower, catalog));
  app.use(health(pulse.readiness));
  app.use(serveDocs(document));
  app.use(pageAssets);
  app.use(resolveTenant(follower, catalog));
  app.use(watchReplies(pulse.lostReplies));
  app.use(serveOwin(store, catalog));
  app.use(countTokens);
  app.use(serveRouter(router));
  app.use(serveRoutes(routes, admitWith(store, catalog)));
  app.use(refuseUnknownPath);
  return app;
}
