import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import type { Catalog } from '../../domain/catalog.ts';
import { clientName } from '../../domain/clients/find.ts';
import { keepsPasswords } from '../../domain/self-service/switches.ts';
import { requesterOf, seeOther, type TenantRouter } from '../../http/context/request.ts';
import { field, submit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { browserId, ownForm } from '../../http/pages/forms.ts';
import {
  button,
  link,
  newPasswordField,
  sendCheckYourMail,
  sendDeadLink,
  tokenOf,
  usernameForManagers,
} from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { rememberBrowser } from '../attempts/guesses.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { clientOfTarget, leadingTo, returnTo, signInPath } from '../sessions/return-to.ts';
import { confirmSignUp, findSignUp, needsPassword, requestSignUp, requireSignUp, signUpInput } from './sign-up.ts';

export function addSignUpPages(router: TenantRouter, store: Store, catalog: Catalog): void {
  addFormPage(router, store.vault, '/signup', {
    load(ctx) {
      requireSignUp(store, ctx.state.tenant);
      return returnTo(ctx);
    },
    async show(ctx, target, sent) {
      const client = await clientOfTarget(catalog, ctx, target);
      const form = ownForm(store.vault, ctx, leadingTo('/signup', target), [
        field('name', 'Name (optional)', { value: sent?.get('name'), autocomplete: 'name', optional: true }),
        field('email', 'Email', { type: 'email', value: sent?.get('email'), autocomplete: 'username' }),
        keepsPasswords(ctx.state.tenant) && newPasswordField(ctx, 'Password', false),
        submit('Sign up'),
      ]);
      return {
        title: 'Sign up',
        lead: client && html`to continue to <strong>${clientName(client)}</strong>`,
        body: html`${form}<p class="fine">Have an account? ${link(ctx, signInPath(target), 'Sign in')}</p>`,
      };
    },
    async submit(ctx, target, form) {
      const input = parseInput(signUpInput, {
        email: form.get('email') ?? undefined,
        password: form.get('password') ?? undefined,
        name: form.get('name')?.trim() || undefined,
      });
      await requestSignUp(store, requesterOf(ctx), input, { browser: browserId(ctx), target });
      const what = html`We have sent the next step to <strong>${input.email}</strong>.`;
      sendCheckYourMail(ctx, what, leadingTo('/signup', target), 'Use another address');
    },
  });

  addFormPage(router, store.vault, '/signup/confirm', {
    load: async (ctx) =>
      (await findSignUp(store, ctx.state.tenant, tokenOf(ctx))) ??
      sendDeadLink(ctx, [button(ctx, '/account', 'Sign in', 'primary'), button(ctx, '/signup', 'Sign up again')]),
    show(ctx, pending) {
      const { email, target = '/account' } = pending.value;
      const asks = needsPassword(pending, browserId(ctx));
      const again = link(ctx, leadingTo('/signup', target), 'sign up again');
      const form = ownForm(store.vault, ctx, `/signup/confirm?token=${tokenOf(ctx)}`, [
        asks && [
          usernameForManagers(email),
          field('password', 'Password', {
            type: 'password',
            autocomplete: 'current-password',
            hint: html`The one that you chose when you signed up. If you do not know it, ${again}.`,
            autofocus: true,
          }),
        ],
        submit('Create account'),
      ]);
      return { title: 'Finish signing up', lead: html`as <strong>${email}</strong>`, leadsAway: true, body: form };
    },
    async submit(ctx, pending, form) {
      const { hash, target = '/account' } = pending.value;
      const given = { browser: browserId(ctx), password: form.get('password') ?? undefined };
      const user = await confirmSignUp(store, requesterOf(ctx), pending, given);
      rememberBrowser(store.vault, ctx, user.username);
      const signedIn = await finishSignIn(store, ctx, { user, amr: [hash ? 'pwd' : 'otp'] }, target);
      if (!signedIn) seeOther(ctx, signInPath(target));
    },
  });
}
