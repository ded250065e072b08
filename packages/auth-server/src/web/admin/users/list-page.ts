import { html } from '@grantwell/shared/http/html';
import { listRoles } from '../../../domain/tenants/roles.ts';
import { countOldHashes } from '../../../domain/users/passwords.ts';
import { searchUsers, userSearch } from '../../../domain/users/search.ts';
import { field, plainSubmit, select } from '../../../http/pages/fields.ts';
import { count } from '../activity/chart.ts';
import type { AddConsolePage } from '../console/pages.ts';
import { buttonTo, filterForm, filtersOf, link, nextPage, table, userPath } from '../console/parts.ts';
import { stateTag } from './parts.ts';

export function addUserList(add: AddConsolePage): void {
  add('/users', {
    load: (visit) => filtersOf(visit, userSearch),
    async show(visit, search) {
      const { items, next_cursor } = await searchUsers(visit.db, visit.tenant.id, search);
      const roles = Object.fromEntries((await listRoles(visit.db, visit.tenant.id)).map((role) => [role, role]));
      const oldHashes = await countOldHashes(visit.db, visit.tenant.id);
      const rows = items.map((user) => [
        html`${link(visit, userPath(user), user.username)}<div class="hint">${user.name}</div>`,
        user.email,
        user.roles.join(', '),
        stateTag(user),
      ]);
      const fields = [
        field('q', 'Search', { type: 'search', value: search.q, optional: true }),
        select({ name: 'role', label: 'Role', value: search.role ?? '' }, { '': 'Any', ...roles }),
        select({ name: 'state', label: 'State', value: search.state }, { '': 'Any', disabled: 'Disabled' }),
      ];
      return {
        title: 'Users',
        lead:
          search.role || search.state
            ? 'With a role or a state, the search is by the start of a user name.'
            : 'Search by id, or by the start of a user name, email address, domain, name or last name.',
        body: [
          filterForm(visit, [
            fields.map((one) => html`<div>${one}</div>`),
            plainSubmit('Search'),
            buttonTo(visit, '/users/-/new', 'Add user', 'primary'),
          ]),
          oldHashes > 0 &&
            html`<p class="hint">Old password hashes left: ${count(oldHashes)}. Each is replaced when its user next signs in.</p>`,
          table('Users', ['User', 'Email', 'Roles', 'State'], rows, `No ${search.cursor ? 'more ' : ''}users match.`),
          nextPage(visit, next_cursor),
        ],
      };
    },
  });
}
