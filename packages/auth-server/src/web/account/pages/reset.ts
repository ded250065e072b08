import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { hasHook } from '../../../domain/hooks/run.ts';
import {
  findReset,
  requestReset,
  requireReset,
  resetInput,
  resetPassword,
} from '../../../domain/self-service/reset.ts';
import { requesterOf, type TenantRouter } from '../../../http/context/request.ts';
import { field, submit } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { sendPage } from '../../../http/pages/layout.ts';
import {
  button,
  fineLink,
  newPasswordField,
  sendCheckYourMail,
  sendDeadLink,
  tokenOf,
  usernameForManagers,
} from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { leadingTo, returnTo, signInPath } from '../../../sign-in/sessions/return-to.ts';

const ELSEWHERE = html`<p class="hint">If you made your account at another of our sites, that site may hold your password. Then it cannot be reset here: reset it there.</p>`;

export function addResetPages(router: TenantRouter, store: Store): void {
  addFormPage(router, store.vault, '/forgot-password', {
    load(ctx) {
      requireReset(store, ctx.state.tenant);
      return returnTo(ctx);
    },
    show: (ctx, target, sent) => ({
      title: 'Forgot your password?',
      lead: 'We will mail you a link to choose a new one.',
      body: [
        hasHook(store, ctx.state.tenant, 'password') && ELSEWHERE,
        ownForm(store.vault, ctx, leadingTo('/forgot-password', target), [
          field('email', 'Email or user name', {
            value: sent?.get('email'),
            autocomplete: 'username',
            autofocus: true,
          }),
          submit('Send the link'),
        ]),
        fineLink(ctx, signInPath(target), 'Back to signing in'),
      ],
    }),
    async submit(ctx, target, form) {
      const { email } = parseInput(resetInput, { email: form.get('email') ?? undefined });
      await requestReset(store, requesterOf(ctx), email, target);
      const what = html`If <strong>${email}</strong> has an account here, we have mailed it the next step.`;
      sendCheckYourMail(ctx, what, signInPath(target), 'Back to signing in');
    },
  });

  addFormPage(router, store.vault, '/reset-password', {
    load: async (ctx) =>
      (await findReset(store, ctx.state.tenant, tokenOf(ctx))) ??
      sendDeadLink(ctx, [button(ctx, '/forgot-password', 'Ask again', 'primary'), button(ctx, '/signin', 'Sign in')]),
    show: (ctx, { user }) => ({
      title: 'Choose a new password',
      lead: html`for <strong>${user.username}</strong>. This signs you out everywhere.`,
      body: ownForm(store.vault, ctx, `/reset-password?token=${tokenOf(ctx)}`, [
        usernameForManagers(user.username),
        newPasswordField(ctx, 'New password'),
        submit('Set password'),
      ]),
    }),
    async submit(ctx, pending, form) {
      const stillOpen = await resetPassword(store, requesterOf(ctx), pending, form.get('password') ?? '');
      const signIn = button(ctx, signInPath(pending.value.target ?? '/account'), 'Sign in', 'primary');
      sendPage(ctx, {
        title: 'Your password is changed',
        body: html`<p>Every device was signed out. Sign in with the new password.</p>
          ${stillOpen && html`<p>${stillOpen}</p>`}<div class="actions">${signIn}</div>`,
      });
    },
  });
}
