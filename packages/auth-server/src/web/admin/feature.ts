import { isAdministrator } from '../../domain/administration/privilege.ts';
import { row, section } from '../../http/pages/fields.ts';
import { button } from '../../http/pages/parts.ts';
import { shareOf } from '../../platform/storage/shares.ts';
import type { Feature } from '../parts/feature.ts';
import { addAuditPages, auditRoutes } from './activity/audit-log.ts';
import { addOverview, overviewRoutes } from './activity/overview.ts';
import { addClientPage, addConfirmationPages } from './clients/client-pages.ts';
import { addInitialAccessPage } from './clients/initial-access-token-page.ts';
import { addListPage, addNewClientPage } from './clients/list-pages.ts';
import { clientRoutes } from './clients/routes.ts';
import { consolePages } from './console/pages.ts';
import type { AdminSection } from './console/section.ts';
import { addDeliveryPage } from './events/delivery-pages.ts';
import { feedRoutes } from './events/feed-route.ts';
import { addWebhookPages } from './events/webhook-pages.ts';
import { deliveryRoutes, webhookRoutes } from './events/webhook-routes.ts';
import { addCallPages } from './hooks/call-pages.ts';
import { addHookPages } from './hooks/endpoint-pages.ts';
import { hookRoutes } from './hooks/routes.ts';
import { addApiPages } from './tenants/api-pages.ts';
import { apiRoutes } from './tenants/api-routes.ts';
import { addKeyPages } from './tenants/key-pages.ts';
import { keyRoutes } from './tenants/key-routes.ts';
import { addSettingsPages } from './tenants/settings-pages.ts';
import { addSourcePages } from './tenants/source-pages.ts';
import { addTenantPages } from './tenants/tenant-pages.ts';
import { settingsRoutes, tenantRoutes } from './tenants/tenant-routes.ts';
import { accessRoutes } from './users/access-routes.ts';
import { addUserConfirmations } from './users/confirm-pages.ts';
import { addCredentialPages } from './users/credential-pages.ts';
import { addUserForms } from './users/form-pages.ts';
import { addUserList } from './users/list-page.ts';
import { addRolePages } from './users/role-pages.ts';
import { roleRoutes } from './users/roles.ts';
import { addUserPage } from './users/user-page.ts';
import { userRoutes } from './users/user-routes.ts';

/** Each section has pages in the console and routes in the API, and both call the same functions. */
const SECTIONS: AdminSection[] = [
  {
    pages: [addUserList, addUserPage, addUserForms, addCredentialPages, addUserConfirmations],
    routes: [userRoutes, accessRoutes],
  },
  { pages: [addRolePages], routes: [roleRoutes] },
  {
    pages: [addListPage, addNewClientPage, addInitialAccessPage, addClientPage, addConfirmationPages],
    routes: [clientRoutes],
  },
  { pages: [addApiPages], routes: [apiRoutes] },
  { pages: [addKeyPages], routes: [keyRoutes] },
  { pages: [addSettingsPages, addSourcePages], routes: [settingsRoutes] },
  { pages: [addHookPages, addCallPages], routes: [hookRoutes] },
  { pages: [addTenantPages], routes: [tenantRoutes] },
  { pages: [addOverview], routes: [overviewRoutes] },
  { pages: [addAuditPages], routes: [auditRoutes] },
  { pages: [addWebhookPages, addDeliveryPage], routes: [feedRoutes, webhookRoutes, deliveryRoutes] },
];

/** The console at `/admin`, and the API at `/api/v1/admin`. */
export const administration: Feature = {
  addPages(router, whole) {
    const store = shareOf(whole, 'administration');
    const add = consolePages(router, store);
    for (const addPages of SECTIONS.flatMap(({ pages }) => pages)) addPages(add, store, router);
  },
  apiRoutes: (store) =>
    SECTIONS.flatMap(({ routes }) => routes.flatMap((list) => list(shareOf(store, 'administration')))),
  accountSection(_store, ctx, { user }) {
    const entry = row('Console', 'Users, apps, keys and the audit log', button(ctx, '/admin', 'Open'));
    return isAdministrator(user.roles) && section('Administration', entry);
  },
};
