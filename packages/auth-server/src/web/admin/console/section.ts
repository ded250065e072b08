import { type Route, routeDeclarer } from '@grantwell/shared/json-api/route';
import type Router from '@koa/router';
import { z } from 'zod';
import type { Administration } from '../../../domain/administration/privilege.ts';
import { tenantId } from '../../../domain/tenants/settings.ts';
import type { TenantState } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { AddConsolePage } from './pages.ts';

/** Declares a route under `/api/v1/admin`. Its access is `admin`. */
export const adminRoute = routeDeclarer<'admin', Administration>();

export type AdminRoute = Route<'admin', Administration>;

/** Every admin route's query has this. Use it as the query, or spread its `shape` into one. */
export const tenantQuery = z.strictObject({
  tenant: tenantId.optional().describe("The token's own by default. Only the default tenant's may name another."),
});

/** One subject of administration, such as users or keys: its pages and its routes, on the same functions. */
export interface AdminSection {
  /** `router` is only for what is not a page, such as a download. Begin such a route with `beginVisit`. */
  addPages(add: AddConsolePage, store: Store, router: Router<TenantState>): void;
  apiRoutes(store: Store): AdminRoute[];
}
