import type { AdminSection } from '../console/section.ts';
import { accessRoutes } from './access-routes.ts';
import { addUserConfirmations } from './confirm-pages.ts';
import { addCredentialPages } from './credential-pages.ts';
import { addUserForms } from './form-pages.ts';
import { addUserList } from './list-page.ts';
import { addRolePages } from './role-pages.ts';
import { roleRoutes } from './roles.ts';
import { addUserPage } from './user-page.ts';
import { userRoutes } from './user-routes.ts';

const USER_PAGES = [addUserList, addUserPage, addUserForms, addCredentialPages, addUserConfirmations];

export const people: AdminSection[] = [
  {
    addPages(add, store) {
      for (const addSome of USER_PAGES) addSome(add, store);
    },
    apiRoutes: (store) => [...userRoutes(store), ...accessRoutes(store)],
  },
  { addPages: addRolePages, apiRoutes: roleRoutes },
];
