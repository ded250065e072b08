import Router from '@koa/router';
import type { Catalog } from './domain/catalog.ts';
import type { TenantRouter, TenantState } from './http/context/request.ts';
import { addBrandingRoutes } from './http/pages/branding.ts';
import type { Store } from './platform/storage/store.ts';
import { addInteractionRoutes } from './protocol/consent/routes.ts';
import { addDevicePages } from './protocol/device/pages.ts';
import type { Feed } from './protocol/oauth/feed.ts';
import { createProviders } from './protocol/oauth/provider.ts';
import { addProtocolRoutes } from './protocol/oauth/routes.ts';
import { addRegistrationRoutes } from './protocol/registration/routes.ts';
import { addSignInRoutes } from './sign-in/routes.ts';
import { addAccountPage } from './web/account/pages/overview.ts';
import type { JsonRoute } from './web/api/access.ts';
import { FEATURES } from './web/features.ts';

/** All that answers under a tenant's issuer: the protocol and the pages in `router`, and the JSON APIs in `json`. */
export function createRoutes(store: Store, catalog: Catalog, feed: Feed): { router: TenantRouter; json: JsonRoute[] } {
  const providers = createProviders(store, catalog);
  const router = new Router<TenantState>({ sensitive: true, strict: true });
  addProtocolRoutes(router, { store, catalog, providers, feed });
  addInteractionRoutes(router, { store, catalog, providers });
  addDevicePages(router, store, catalog);
  addRegistrationRoutes(router, store);
  addSignInRoutes(router, store, catalog);
  addBrandingRoutes(router);
  addAccountPage(router, store, FEATURES);
  for (const feature of FEATURES) feature.addPages(router, store);
  return { router, json: FEATURES.flatMap((feature) => feature.apiRoutes?.(store) ?? []) };
}
