import type { AdminSection } from '../console/section.ts';
import { addClientPage, addConfirmationPages } from './client-pages.ts';
import { addInitialAccessPage } from './initial-access-token-page.ts';
import { addListPage, addNewClientPage } from './list-pages.ts';
import { clientRoutes } from './routes.ts';

const PAGES = [addListPage, addNewClientPage, addInitialAccessPage, addClientPage, addConfirmationPages];

export const clients: AdminSection[] = [
  {
    addPages(add, store) {
      for (const addPage of PAGES) addPage(add, store);
    },
    apiRoutes: clientRoutes,
  },
];
