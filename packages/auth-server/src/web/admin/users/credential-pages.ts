import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { issuePasscode, passcodeTerms } from '../../../domain/credentials/passcodes.ts';
import { copyable, field, timeOf } from '../../../http/pages/fields.ts';
import type { AddConsolePage } from '../console/pages.ts';
import { columnForm, link, narrow, saveOrCancel, userPath } from '../console/parts.ts';
import { passwordField, userOf } from './parts.ts';
import { assignPassword } from './users.ts';

export function addCredentialPages(add: AddConsolePage): void {
  add('/users/:id/password', {
    load: userOf,
    show: (visit, user) => ({
      title: `Set the password of ${user.username}`,
      lead: 'This signs them out everywhere.',
      body: columnForm(visit, 'set', [passwordField(visit), saveOrCancel(visit, 'Set password', userPath(user))]),
    }),
    actions: {
      set: {
        done: 'The password is set, and the user is signed out everywhere.',
        run: (visit, user, form) => assignPassword(visit, user, form.get('password') ?? '').then(() => userPath(user)),
      },
    },
  });

  add('/users/:id/passcode', {
    load: userOf,
    show: (visit, user, sent) => ({
      title: `Issue a passcode to ${user.username}`,
      lead: 'It signs them in once, needs no email, and replaces the last one issued.',
      body: columnForm(visit, 'issue', [
        field('days', 'Days that it lasts', { type: 'number', value: sent?.get('days') ?? '1' }),
        saveOrCancel(visit, 'Issue passcode', userPath(user)),
      ]),
    }),
    actions: {
      issue: {
        done: 'The passcode is issued. It is not shown again.',
        async run(visit, user, form) {
          const terms = parseInput(passcodeTerms, { days: Number(form.get('days')) });
          const { passcode, expiresAt } = await visit.change((unit) => issuePasscode(unit, user.id, terms));
          return {
            title: `Passcode for ${user.username}`,
            body: narrow(html`${copyable(passcode)}<p>It works once, until ${timeOf(expiresAt)}.</p>
              <p class="fine">${link(visit, userPath(user), `Back to ${user.username}`)}</p>`),
          };
        },
      },
    },
  });
}
