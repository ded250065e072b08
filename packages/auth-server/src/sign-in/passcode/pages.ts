import { Refusal, refuseField } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import type { Catalog } from '../../domain/catalog.ts';
import {
  MAILED_MINUTES,
  mailPasscode,
  type PasscodeChannel,
  takesPasscodes,
} from '../../domain/credentials/passcodes.ts';
import { countMailRequest } from '../../domain/self-service/mail-limits.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { actorOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { field, submit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { browserId, ownForm } from '../../http/pages/forms.ts';
import { button, link } from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { rememberBrowser } from '../attempts/guesses.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { leadingTo, pageAttempt, queryOf, returnTo, signInPath } from '../sessions/return-to.ts';
import { checkPasscode } from './check.ts';

const ASK_PATH = '/signin/passcode';
const ENTER_PATH = '/signin/passcode/enter';

const channelOf = (ctx: TenantContext): PasscodeChannel => ({ caller: `browser ${browserId(ctx)}` });

function load(ctx: TenantContext): string {
  if (!takesPasscodes(ctx.state.tenant)) throw new Refusal(404, 'Signing in with a passcode is off here.');
  return returnTo(ctx);
}

export const passcodeOption = (_store: Store, ctx: TenantContext, target: string): Content =>
  takesPasscodes(ctx.state.tenant) && button(ctx, leadingTo(ASK_PATH, target), 'Sign in with a passcode');

export function addPasscodeSignIn(router: TenantRouter, store: Store, catalog: Catalog): void {
  addFormPage(router, store.vault, ASK_PATH, {
    load(ctx) {
      const target = load(ctx);
      return store.sendsMail ? target : void seeOther(ctx, leadingTo(ENTER_PATH, target));
    },
    show: (ctx, target, sent) => ({
      title: 'Sign in with a passcode',
      lead: 'We will email you a code to type in.',
      body: html`${ownForm(store.vault, ctx, leadingTo(ASK_PATH, target), [
        field('email', 'Email or user name', {
          autocomplete: 'email',
          autofocus: true,
          value: sent?.get('email') ?? queryOf(target).get('login_hint'),
        }),
        submit('Email me a passcode'),
      ])}<p class="fine">${link(ctx, leadingTo(ENTER_PATH, target), 'I already have one')} ·
        ${link(ctx, signInPath(target), 'Sign in another way')}</p>`,
    }),
    async submit(ctx, target, form) {
      const { tenant } = ctx.state;
      const name = form.get('email')?.trim();
      if (!name || name.length > 254) throw refuseField('email', 'must be from 1 to 254 characters');
      await countMailRequest(store, tenant, actorOf(ctx), name);
      await transact(store, tenant, actorOf(ctx), (unit) => mailPasscode(unit, name, channelOf(ctx)));
      seeOther(ctx, `${leadingTo(ENTER_PATH, target)}&${new URLSearchParams({ sent_to: name })}`);
    },
  });

  addFormPage(router, store.vault, ENTER_PATH, {
    load,
    show(ctx, target, sent) {
      const askedFor = new URLSearchParams(ctx.querystring).get('sent_to');
      const name = sent?.get('username') ?? askedFor;
      return {
        title: 'Enter your passcode',
        lead:
          askedFor &&
          `If that account has an email address, a passcode is on its way. It lasts ${MAILED_MINUTES} minutes.`,
        leadsAway: true,
        body: html`${ownForm(store.vault, ctx, leadingTo(ENTER_PATH, target), [
          field('username', 'Email or user name', { value: name, autocomplete: 'username', autofocus: !name }),
          field('passcode', 'Passcode', { autocomplete: 'one-time-code', numeric: true, autofocus: !!name }),
          submit('Sign in'),
        ])}<p class="fine">${store.sendsMail && [link(ctx, leadingTo(ASK_PATH, target), 'Get a new one'), ' · ']}
          ${link(ctx, signInPath(target), 'Sign in another way')}</p>`,
      };
    },
    async submit(ctx, target, form) {
      const given = { name: form.get('username') ?? '', passcode: form.get('passcode') ?? '' };
      const attempt = await pageAttempt(catalog, ctx, target);
      const authn = await checkPasscode(store, attempt, given, channelOf(ctx));
      if (!authn || !(await finishSignIn(store, ctx, authn, target))) {
        throw new Refusal(400, 'The passcode is wrong, or no longer works.');
      }
      rememberBrowser(store.vault, ctx, given.name);
    },
  });
}
