import { type Route, routeDeclarer } from '@grantwell/shared/json-api/route';
import { z } from 'zod';
import type { Administration } from '../../../domain/administration/privilege.ts';
import { tenantId } from '../../../domain/tenants/settings.ts';
import type { TenantRouter } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { AddConsolePage } from './pages.ts';

const query = z.strictObject({
  tenant: tenantId.optional().describe("The token's own by default. Only the default tenant's may name another."),
});

/** Declares routes under `/api/v1/admin`. Each needs an administrator, who may name a tenant in the query. */
export const adminRoutes = (tag: string) =>
  routeDeclarer<'admin', Administration, 'tag' | 'access'>({ tag, access: 'admin', query });

export type AdminRoute = Route<'admin', Administration>;

export interface AdminSection {
  /** `router` is only for routes that are not pages, such as a download. Such a route must call `beginVisit`. */
  pages: ((add: AddConsolePage, store: Store, router: TenantRouter) => void)[];
  routes: ((store: Store) => AdminRoute[])[];
}
