import { html } from '@grantwell/shared/http/html';
import { withdrawConsent } from '../../../domain/grants/consents.ts';
import { endDevice } from '../../../domain/grants/devices.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { changeRoles, updateUser } from '../../../domain/users/edit.ts';
import type { User } from '../../../domain/users/find.ts';
import type { Action, AddConsolePage } from '../console/pages.ts';
import { stateTag, userOf } from './parts.ts';
import { userSections } from './user-sections.ts';

/** Changes only the boxes that were changed, so that a page left open undoes nobody else's work. */
async function saveRoles(unit: UnitOfWork, id: string, form: URLSearchParams): Promise<void> {
  const [shown, ticked] = [form.get('held')?.split(',') ?? [], form.getAll('roles')];
  const given = ticked.filter((role) => !shown.includes(role));
  const taken = shown.filter((role) => !ticked.includes(role));
  await changeRoles(unit, id, given, taken);
}

const action = (
  done: string,
  work: (unit: UnitOfWork, id: string, form: URLSearchParams) => Promise<unknown>,
): Action<User> => ({
  done,
  run: ({ change }, { id }, form) => change((unit) => work(unit, id, form)).then(() => undefined),
});

export function addUserPage(add: AddConsolePage): void {
  add('/users/:id', {
    load: userOf,
    show: async (visit, user) => ({
      title: user.username,
      lead: html`${stateTag(user)} <code>${user.id}</code>`,
      body: await userSections(visit, user),
    }),
    actions: {
      roles: action('The roles are saved.', saveRoles),
      enable: action('The user is enabled.', (unit, id) => updateUser(unit, id, { disabled: false })),
      end: action('That device is signed out.', (unit, id, form) => endDevice(unit, id, form.get('device') ?? '')),
      withdraw: action('That app is removed.', (unit, id, form) =>
        withdrawConsent(unit, id, form.get('client_id') ?? ''),
      ),
    },
  });
}
