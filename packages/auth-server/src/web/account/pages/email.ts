import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import {
  confirmEmail,
  findEmail,
  requestEmail,
  requestVerification,
  whyEmailIsFixed,
} from '../../../domain/self-service/email.ts';
import { ownAddress } from '../../../domain/self-service/mailing.ts';
import { seeOther, type TenantRouter } from '../../../http/context/request.ts';
import { field, submit } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm, readOwnForm } from '../../../http/pages/forms.ts';
import { backToAccount, button, sendCheckYourMail, sendDeadLink, tokenOf } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
import { signInPath } from '../../../sign-in/sessions/return-to.ts';

export function addEmailPages(router: TenantRouter, store: Store): void {
  addFormPage(router, store.vault, '/account/email', {
    async load(ctx) {
      const owner = await requireOwner(store, ctx, { fresh: true });
      const why = owner && (await whyEmailIsFixed(store, owner));
      if (why) throw new Refusal(403, why);
      return owner;
    },
    show: (ctx, { user }, sent) => ({
      title: user.email ? 'Change your email address' : 'Add an email address',
      lead: user.email && html`It stays <strong>${user.email}</strong> until you confirm the new one.`,
      body: [
        ownForm(store.vault, ctx, '/account/email', [
          field('email', 'New email', {
            type: 'email',
            value: sent?.get('email'),
            autocomplete: 'email',
            autofocus: true,
          }),
          submit('Send the link'),
        ]),
        backToAccount(ctx),
      ],
    }),
    async submit(ctx, owner, form) {
      const { email } = parseInput(z.object({ email: ownAddress }), Object.fromEntries(form));
      await requestEmail(store, owner, email);
      const what = html`We have sent the next step to <strong>${email}</strong>.`;
      sendCheckYourMail(ctx, what, '/account', 'Back to your account');
    },
  });

  router.post('/account/email/verify', async (ctx) => {
    await readOwnForm(store.vault, ctx);
    const owner = await requireOwner(store, ctx, { back: '/account' });
    if (!owner) return;
    await requestVerification(store, owner);
    seeOther(ctx, '/account?done=verification-sent');
  });

  addFormPage(router, store.vault, '/confirm-email', {
    async load(ctx) {
      const owner = await requireOwner(store, ctx);
      if (!owner) return undefined;
      const pending = await findEmail(store, owner, tokenOf(ctx));
      if (pending) return { owner, pending };
      const ways = [
        button(ctx, '/account', 'Your account', 'primary'),
        button(ctx, signInPath(ctx.url), 'Switch account'),
      ];
      return sendDeadLink(ctx, ways, `It has expired, was used already, or is not for ${owner.user.username}.`);
    },
    show: (ctx, { owner, pending }) => ({
      title: 'Confirm your email address',
      body: html`<p>Use <strong>${pending.value.email}</strong> for the account <strong>${owner.user.username}</strong>?</p>
        ${ownForm(store.vault, ctx, `/confirm-email?token=${tokenOf(ctx)}`, submit('Confirm'))}`,
    }),
    async submit(ctx, { owner, pending }) {
      await confirmEmail(owner, pending);
      seeOther(ctx, '/account?done=email-confirmed');
    },
  });
}
