import { Refusal } from '@grantwell/shared/errors';
import { type Html, html } from '@grantwell/shared/http/html';
import { deleteAccount } from '../../../domain/self-service/leave.ts';
import { writeCookie } from '../../../http/context/cookies.ts';
import type { TenantContext, TenantRouter } from '../../../http/context/request.ts';
import { hidden, row, section, submit } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { sendPage } from '../../../http/pages/layout.ts';
import { backToAccount, button } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';

export const leavingSection = (ctx: TenantContext): Html =>
  section(
    'Leaving',
    row('Delete your account', 'This cannot be undone.', button(ctx, '/account/delete', 'Delete account', 'danger')),
  );

export function addLeavingPage(router: TenantRouter, store: Store): void {
  addFormPage(router, store.vault, '/account/delete', {
    load: (ctx) => requireOwner(store, ctx, { fresh: true }),
    show: (ctx, { user }) => ({
      title: 'Delete your account?',
      body: html`<p>This deletes <strong>${user.username}</strong> with its settings, its approvals and its ways to sign
          in, and signs out every device. It cannot be undone.</p>
        <p class="quiet">Apps may keep data of their own about you.</p>
        ${ownForm(store.vault, ctx, '/account/delete', [hidden('user', user.id), submit('Delete for good', 'danger')])}
        ${backToAccount(ctx)}`,
    }),
    async submit(ctx, owner, form) {
      if (form.get('user') !== owner.user.id) {
        throw new Refusal(409, 'Another account has been signed in since that page was shown. Nothing was deleted.');
      }
      await deleteAccount(owner);
      writeCookie(ctx, 'session', null);
      sendPage(ctx, { title: 'Your account is deleted', body: html`<p class="quiet">You can close this page.</p>` });
    },
  });
}
