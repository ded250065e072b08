import { Refusal } from '@grantwell/shared/errors';
import type { Html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { whyEmailIsFixed } from '../../../domain/self-service/email.ts';
import { changePassword, whyPasswordIsFixed } from '../../../domain/self-service/password.ts';
import { keepsPasswords } from '../../../domain/self-service/switches.ts';
import { updateUser } from '../../../domain/users/edit.ts';
import { userChanges } from '../../../domain/users/fields.ts';
import { ownerOf, seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { field, plainSubmit, row, section, submit } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { backToAccount, button, newPasswordField, usernameForManagers } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';

export async function profileSection(store: Store, ctx: TenantContext, { user }: BrowserSession): Promise<Html> {
  const owner = ownerOf(store, ctx, user);
  const [emailFixed, passwordFixed] = [await whyEmailIsFixed(store, owner), await whyPasswordIsFixed(store, owner)];
  const unverified = user.email !== null && !user.email_verified;
  const emailActions = !emailFixed && [
    unverified && ownForm(store.vault, ctx, '/account/email/verify', plainSubmit('Verify')),
    button(ctx, '/account/email', user.email ? 'Change email' : 'Add email'),
  ];
  const passwordAction = button(ctx, '/account/password', user.passwordHash ? 'Change password' : 'Set a password');
  return section('Profile', [
    row('Name', user.name ?? 'Not set', button(ctx, '/account/profile', 'Change name')),
    row('Email', [user.email ?? 'Not set', unverified && ' (not verified)'], emailActions),
    keepsPasswords(owner.tenant) &&
      row('Password', passwordFixed ?? (user.passwordHash ? 'Set' : 'Not set'), !passwordFixed && passwordAction),
  ]);
}

export function addProfilePages(router: TenantRouter, store: Store): void {
  addFormPage(router, store.vault, '/account/profile', {
    load: (ctx) => requireOwner(store, ctx),
    show: (ctx, { user }, sent) => ({
      title: 'Change your name',
      lead: 'Apps that may see your profile show it.',
      body: [
        ownForm(store.vault, ctx, '/account/profile', [
          field('name', 'Name', {
            value: sent?.get('name') ?? user.name,
            autocomplete: 'name',
            optional: true,
            autofocus: true,
          }),
          submit('Save'),
        ]),
        backToAccount(ctx),
      ],
    }),
    async submit(ctx, { change, user }, form) {
      const changes = parseInput(userChanges, { name: form.get('name')?.trim() || null });
      await change((unit) => updateUser(unit, user.id, changes));
      seeOther(ctx, '/account?done=profile-saved');
    },
  });

  addFormPage(router, store.vault, '/account/password', {
    async load(ctx) {
      const owner = await requireOwner(store, ctx, { fresh: true });
      const why = owner && (await whyPasswordIsFixed(store, owner));
      if (why) throw new Refusal(403, why);
      return owner;
    },
    show: (ctx, { user }) => ({
      title: user.passwordHash ? 'Change your password' : 'Set a password',
      lead: 'You stay signed in here. Your apps and other browsers are signed out.',
      body: [
        ownForm(store.vault, ctx, '/account/password', [
          usernameForManagers(user.username),
          newPasswordField(ctx, 'New password'),
          submit('Set password'),
        ]),
        backToAccount(ctx),
      ],
    }),
    async submit(ctx, owner, form) {
      await changePassword(store, owner, form.get('password') ?? '', owner.session.id);
      seeOther(ctx, '/account?done=password-changed');
    },
  });
}
