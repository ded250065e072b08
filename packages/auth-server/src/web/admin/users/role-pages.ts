import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { deleteRole } from '../../../domain/delete-role.ts';
import { MOST_COUNTED, type Role } from '../../../domain/tenants/roles.ts';
import { field } from '../../../http/pages/fields.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { actionForm, filtersOf, link, nextPage, table } from '../console/parts.ts';
import { createRole, newRole, pageOfRoles, roleSearch } from './roles.ts';

const holders = (users: number): string =>
  users === 1 ? '1 user' : users > MOST_COUNTED ? `Over ${MOST_COUNTED} users` : `${users} users`;

const cellsOf = (visit: Visit, { name, built_in, users }: Role) => [
  html`<strong>${name}</strong>`,
  link(visit, '/users', holders(users), { role: name }),
  built_in
    ? html`<span class="quiet">Built in</span>`
    : link(visit, `/roles/${encodeURIComponent(name)}/delete`, 'Delete'),
];

export function addRolePages(add: AddConsolePage): void {
  add('/roles', {
    load: (visit) => pageOfRoles(visit.db, visit.tenant.id, filtersOf(visit, roleSearch)),
    show: (visit, { items, next_cursor }, sent) => ({
      title: 'Roles',
      lead: 'Access tokens carry the roles of their user or service, and APIs decide by them.',
      body: [
        actionForm(
          visit,
          'add',
          html`<div class="filters">
            <div>${field('name', 'New role', { value: sent?.get('name') })}</div>
            <button type="submit" class="primary">Add role</button></div>`,
        ),
        table(
          'Roles',
          ['Name', 'Held by', 'Action'],
          items.map((one) => cellsOf(visit, one)),
        ),
        nextPage(visit, next_cursor),
      ],
    }),
    actions: {
      add: {
        done: 'The role is added.',
        run: (visit, _page, form) =>
          createRole(visit, parseInput(newRole, { name: form.get('name') }).name).then(() => undefined),
      },
    },
  });
  addConfirmation(add, '/roles/:name/delete', {
    load: ({ params }) => params.name ?? '',
    title: (name) => `Delete the role ${name}?`,
    text: () => html`<p>It is taken from every user and service that has it, and the access tokens that carry it are
      revoked. Nobody is signed out. Adding it again does not give it back.</p>`,
    button: 'Delete role',
    run: ({ change }, name) => deleteRole(change, name),
    done: 'The role is deleted.',
    back: () => '/roles',
  });
}
