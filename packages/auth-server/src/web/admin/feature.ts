import { html } from '@grantwell/shared/http/html';
import { isAdministrator } from '../../domain/administration/privilege.ts';
import { row, section } from '../../http/pages/fields.ts';
import { href } from '../../http/pages/layout.ts';
import type { Feature } from '../parts/feature.ts';
import { activity } from './activity/subjects.ts';
import { clients } from './clients/subjects.ts';
import { consolePages } from './console/pages.ts';
import { tenants } from './tenants/subjects.ts';
import { people } from './users/subjects.ts';

const SECTIONS = [...people, ...clients, ...tenants, ...activity];

/** The console at `/admin`, and the API at `/api/v1/admin`. */
export const administration: Feature = {
  addPages(router, store) {
    const add = consolePages(router, store);
    for (const one of SECTIONS) one.addPages(add, store, router);
  },
  apiRoutes: (store) => SECTIONS.flatMap((one) => one.apiRoutes(store)),
  accountSection(_store, ctx, { user }) {
    const open = html`<a class="button" href="${href(ctx, '/admin')}">Open</a>`;
    const entry = row('Console', 'Users, apps, keys and the audit log', open);
    return isAdministrator(user.roles) && section('Administration', entry);
  },
};
