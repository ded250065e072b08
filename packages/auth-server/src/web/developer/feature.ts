import { row, section } from '../../http/pages/fields.ts';
import { button } from '../../http/pages/parts.ts';
import type { Feature } from '../parts/feature.ts';
import { hasPortal } from './access.ts';
import { addAppPages } from './app-pages.ts';
import { addHomePages } from './home-pages.ts';

export const portal: Feature = {
  addPages(router, store) {
    addHomePages(router, store);
    addAppPages(router, store);
  },
  accountSection: (_store, ctx) =>
    hasPortal(ctx.state.tenant) &&
    section(
      'For developers',
      row('Your own apps', 'Get a client ID for something that you build.', button(ctx, '/developer', 'Your apps')),
    ),
};
