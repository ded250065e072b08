import type { AdminSection } from '../console/section.ts';
import { addApiPages } from './api-pages.ts';
import { apiRoutes } from './api-routes.ts';
import { addKeyPages } from './key-pages.ts';
import { keyRoutes } from './key-routes.ts';
import { addSettingsPages } from './settings-pages.ts';
import { addSourcePages } from './source-pages.ts';
import { addTenantPages } from './tenant-pages.ts';
import { settingsRoutes, tenantRoutes } from './tenant-routes.ts';

export const tenants: AdminSection[] = [
  { addPages: addApiPages, apiRoutes },
  { addPages: addKeyPages, apiRoutes: keyRoutes },
  { addPages: addSettingsPages, apiRoutes: settingsRoutes },
  { addPages: addSourcePages, apiRoutes: () => [] },
  { addPages: addTenantPages, apiRoutes: tenantRoutes },
];
