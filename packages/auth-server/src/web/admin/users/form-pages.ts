import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { nameKey } from '../../../domain/fields/names.ts';
import { listRoles } from '../../../domain/tenants/roles.ts';
import { updateUser } from '../../../domain/users/edit.ts';
import { newUser, userChanges } from '../../../domain/users/fields.ts';
import { lockUser } from '../../../domain/users/find.ts';
import type { AddConsolePage } from '../console/pages.ts';
import { columnForm, saveOrCancel, userPath } from '../console/parts.ts';
import { editedJson, jsonFields } from './json-fields.ts';
import { passwordField, profileFields, profileIn, roleChoices, userOf } from './parts.ts';
import { createUser } from './users.ts';

export function addUserForms(add: AddConsolePage): void {
  // The path has `-` because an imported user's id can be any word, even `new`.
  add('/users/-/new', {
    load: ({ db, tenant }) => listRoles(db, tenant.id),
    show: (visit, roles, sent) => ({
      title: 'Add a user',
      body: columnForm(visit, 'add', [
        profileFields(undefined, sent),
        passwordField(visit, true),
        html`<p class="label">Roles</p>`,
        roleChoices(roles, sent?.getAll('roles') ?? []),
        saveOrCancel(visit, 'Add user', '/users'),
      ]),
    }),
    actions: {
      add: {
        done: 'The user is added.',
        async run(visit, _roles, form) {
          const input = {
            ...profileIn(form),
            roles: form.getAll('roles'),
            password: form.get('password') || undefined,
          };
          return userPath(await createUser(visit, parseInput(newUser, input)));
        },
      },
    },
  });

  add('/users/:id/edit', {
    load: userOf,
    show: (visit, user, sent) => ({
      title: `Edit ${user.username}`,
      body: columnForm(visit, 'save', [
        profileFields(user, sent),
        jsonFields(user, sent),
        saveOrCancel(visit, 'Save', userPath(user)),
      ]),
    }),
    actions: {
      save: {
        done: 'The changes are saved.',
        async run({ change }, user, form) {
          await change(async (unit) => {
            const json = editedJson(await lockUser(unit, user.id), form);
            const changes = parseInput(userChanges, { ...profileIn(form), ...json });
            // The “verified” box was ticked for the old address, so a new address starts unverified.
            if (nameKey(changes.email ?? '') !== nameKey(user.email ?? '')) changes.email_verified = false;
            await updateUser(unit, user.id, changes);
          });
          return userPath(user);
        },
      },
    },
  });
}
