import { html } from '@grantwell/shared/http/html';
import { resetFactors } from '../../../domain/credentials/remove-second-factor.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { deleteUser, revokeUser, updateUser } from '../../../domain/users/edit.ts';
import { lockUser, type User } from '../../../domain/users/find.ts';
import { releaseFromHook } from '../../../domain/users/hook-accounts.ts';
import { keeperOf } from '../../../domain/users/password-keeper.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage } from '../console/pages.ts';
import { userPath } from '../console/parts.ts';
import { userOf } from './parts.ts';

interface UserConfirmation {
  title(username: string): string;
  text: string;
  button: string;
  done: string;
  run(unit: UnitOfWork, id: string): Promise<unknown>;
  /** The path to go to afterwards. The user's page by default. */
  next?: string;
}

const CONFIRMATIONS: Record<string, UserConfirmation> = {
  'sign-out': {
    title: (name) => `Sign ${name} out everywhere?`,
    text: 'Every browser and app is signed out, and their tokens stop working. They can sign in again.',
    button: 'Sign out everywhere',
    done: 'The user is signed out everywhere.',
    run: revokeUser,
  },
  'reset-second-factor': {
    title: (name) => `Reset the second factor of ${name}?`,
    text: 'Their authenticator app, recovery codes and passkeys are removed, and they are signed out everywhere. First make sure that the request came from them.',
    button: 'Reset second factor',
    done: 'The second factor is reset.',
    run: resetFactors,
  },
  detach: {
    title: (name) => `Detach ${name} from the password hook?`,
    text: 'Their present password stops working here, and the hook is no longer asked about them. Then set a password for them, or let them reset it.',
    button: 'Detach user',
    done: 'The user is detached, and has no password yet.',
    // The second of two clicks finds them detached, which is what was asked for.
    async run(unit, id) {
      const { passwordHash } = await lockUser(unit, id);
      if (passwordHash || (await keeperOf(unit.tx, unit.tenant.id, id))) await releaseFromHook(unit, id);
    },
  },
  disable: {
    title: (name) => `Disable ${name}?`,
    text: 'They are signed out everywhere, and cannot sign in until they are enabled again.',
    button: 'Disable user',
    done: 'The user is disabled.',
    run: (unit, id) => updateUser(unit, id, { disabled: true }),
  },
  delete: {
    title: (name) => `Delete ${name}?`,
    text: 'The account goes with its settings, approvals and ways to sign in, and its tokens stop working. This cannot be undone.',
    button: 'Delete for good',
    done: 'The user is deleted.',
    run: deleteUser,
    next: '/users',
  },
};

const OWN = html`<p class="alert">This is your own account.</p>`;

export function addUserConfirmations(add: AddConsolePage): void {
  for (const [name, { title, text, run, ...page }] of Object.entries(CONFIRMATIONS)) {
    addConfirmation<User>(add, `/users/:id/${name}`, {
      ...page,
      load: userOf,
      title: ({ username }) => title(username),
      text: ({ id }, { actor }) => html`${actor.name === `user:${id}` && OWN}<p>${text}</p>`,
      run: ({ change }, { id }) => change((unit) => run(unit, id)),
      back: userPath,
    });
  }
}
