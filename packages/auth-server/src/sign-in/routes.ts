import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import type { Catalog } from '../domain/catalog.ts';
import { clientName } from '../domain/clients/find.ts';
import { allowsPasswordReset, allowsSignUp } from '../domain/self-service/switches.ts';
import type { TenantContext, TenantRouter } from '../http/context/request.ts';
import { field, submit } from '../http/pages/fields.ts';
import { addFormPage } from '../http/pages/form-page.ts';
import { ownForm } from '../http/pages/forms.ts';
import { link } from '../http/pages/parts.ts';
import type { Store } from '../platform/storage/store.ts';
import { rememberBrowser } from './attempts/guesses.ts';
import { addPasscodeSignIn, passcodeOption } from './passcode/pages.ts';
import { addPasskeySignIn, passkeyOption } from './passkeys/sign-in-page.ts';
import { checkPassword, takesPasswords } from './password/check.ts';
import { addSecondStep } from './second-factor/second-step.ts';
import { finishSignIn } from './sessions/finish.ts';
import { clientOfTarget, leadingTo, pageAttempt, queryOf, returnTo, signInPath } from './sessions/return-to.ts';
import { currentSession } from './sessions/sessions.ts';
import { addSignUpPages } from './sign-up/pages.ts';
import { addUpstreamSignIn, upstreamButtons } from './upstream/sign-in-pages.ts';

/** The ways to sign in that have pages of their own, in the order of their buttons. Each checks whether it is on. */
const METHODS = [
  { addPages: addPasskeySignIn, option: passkeyOption },
  { addPages: addPasscodeSignIn, option: passcodeOption },
  { addPages: addUpstreamSignIn, option: upstreamButtons },
];

function passwordForm(store: Store, ctx: TenantContext, target: string, name: string) {
  const forgot = link(ctx, leadingTo('/forgot-password', target), 'Forgot it?');
  return ownForm(store.vault, ctx, signInPath(target), [
    field('username', 'User name or email', { value: name, autocomplete: 'username', autofocus: !name }),
    field('password', 'Password', { type: 'password', autocomplete: 'current-password', autofocus: name !== '' }),
    allowsPasswordReset(store, ctx.state.tenant) && html`<p class="hint">${forgot}</p>`,
    submit('Sign in'),
  ]);
}

/** Every page that leads to a browser session. `/signin` has the password form and a button for each other method. */
export function addSignInRoutes(router: TenantRouter, store: Store, catalog: Catalog): void {
  for (const { addPages } of METHODS) addPages(router, store, catalog);
  addSecondStep(router, store, catalog);
  addSignUpPages(router, store, catalog);
  addFormPage(router, store.vault, '/signin', {
    load: returnTo,
    async show(ctx, target, sent) {
      const { tenant } = ctx.state;
      const [client, session] = [await clientOfTarget(catalog, ctx, target), await currentSession(store, ctx)];
      const again = session && target.startsWith('/account/') ? session.user.username : undefined;
      const name = sent?.get('username') ?? queryOf(target).get('login_hint') ?? again ?? '';
      const others = METHODS.flatMap(({ option }) => option(store, ctx, target)).filter(Boolean);
      const signUp = link(ctx, leadingTo('/signup', target), 'Sign up');
      return {
        title: again ? 'Confirm that it is you' : 'Sign in',
        lead: client && html`to continue to <strong>${clientName(client)}</strong>`,
        leadsAway: true,
        body: [
          takesPasswords(tenant) && passwordForm(store, ctx, target, name),
          others.length > 0 && html`<div class="options">${others}</div>`,
          !again && allowsSignUp(store, tenant) && html`<p class="fine">New here? ${signUp}</p>`,
        ],
      };
    },
    async submit(ctx, target, form) {
      const given = { name: form.get('username') ?? '', password: form.get('password') ?? '' };
      const authn = await checkPassword(store, await pageAttempt(catalog, ctx, target), given);
      if (!authn || !(await finishSignIn(store, ctx, authn, target))) {
        throw new Refusal(400, 'The user name or password is wrong.');
      }
      rememberBrowser(store.vault, ctx, given.name);
    },
  });
}
