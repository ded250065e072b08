import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import type { Catalog } from '../../domain/catalog.ts';
import { beginSetup, confirmSetup, findSetup, type Setup } from '../../domain/credentials/second-factor-setup.ts';
import { type Due, secondFactorDue } from '../../domain/credentials/second-factors.ts';
import { withSecondFactor } from '../../domain/tenants/second-factor-policy.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { actorOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { field, submit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { ownForm } from '../../http/pages/forms.ts';
import { type Page, sendPage } from '../../http/pages/layout.ts';
import { button, fineLink } from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { finishSignIn } from '../sessions/finish.ts';
import { findPendingSignIn, type PendingSignIn, SECOND_STEP_PATH } from '../sessions/pending.ts';
import { leadingTo, pageAttempt, returnTo, signInPath } from '../sessions/return-to.ts';
import { currentSession, startSession } from '../sessions/sessions.ts';
import { checkSecondFactor } from './check.ts';
import { inPageWords, recoveryCodesPage, setupPage } from './views.ts';

interface SecondStep {
  pending: PendingSignIn;
  target: string;
  due: Due;
  /** For someone who must have a second factor, and has none. */
  setup?: Setup;
}

async function loadStep(store: Store, ctx: TenantContext): Promise<SecondStep | undefined> {
  const { tenant } = ctx.state;
  const [pending, target] = [await findPendingSignIn(store, ctx), returnTo(ctx)];
  if (!pending) return void seeOther(ctx, (await currentSession(store, ctx)) ? target : signInPath(target));
  const due = await secondFactorDue(store.db, tenant, pending, pending.stepsUp !== undefined);
  if (!due) return void seeOther(ctx, signInPath(target));
  if (due !== 'setup') return { pending, target, due };
  const findOrBegin = async (unit: UnitOfWork) =>
    (await findSetup(unit, pending)) ?? beginSetup(unit, { ...pending, demanded: true });
  return { pending, target, due, setup: await transact(store, tenant, actorOf(ctx), findOrBegin) };
}

const codePage = (store: Store, ctx: TenantContext, { pending, target }: SecondStep): Page => ({
  title: 'Enter your code',
  lead: html`Signing in as <strong>${pending.user.username}</strong>`,
  leadsAway: true,
  body: html`${ownForm(store.vault, ctx, leadingTo(SECOND_STEP_PATH, target), [
    field('otp', 'Code from your authenticator app', {
      hint: 'Without the app, type a recovery code.',
      autocomplete: 'one-time-code',
      numeric: true,
      autofocus: true,
    }),
    submit('Continue'),
  ])}${fineLink(ctx, signInPath(target), 'Start again')}`,
});

const passkeyPage = (ctx: TenantContext, { pending, target }: SecondStep): Page => ({
  title: 'Use your passkey',
  body: html`<p><strong>${pending.user.username}</strong> needs a second factor, and has a passkey. Go back and sign in
      with it. If it is lost, an administrator can reset it.</p>
    <div class="actions">${button(ctx, signInPath(target), 'Back to sign-in', 'primary')}</div>`,
});

/** The factor is saved in the transaction that signs the browser in. */
async function setUpAndSignIn(store: Store, ctx: TenantContext, { pending, target }: SecondStep, otp: string) {
  let codes: string[] = [];
  const spend = async (unit: UnitOfWork): Promise<boolean> => {
    if (!(await pending.spend(unit))) return false;
    codes = await confirmSetup(unit, pending, otp).catch(inPageWords);
    return true;
  };
  const authn = { ...pending, amr: withSecondFactor(pending.amr), spend };
  if (await startSession(store, ctx, authn, target)) sendPage(ctx, recoveryCodesPage(ctx, codes, target));
  else seeOther(ctx, signInPath(target));
}

export function addSecondStep(router: TenantRouter, store: Store, catalog: Catalog): void {
  addFormPage(router, store.vault, SECOND_STEP_PATH, {
    load: (ctx) => loadStep(store, ctx),
    async show(ctx, step) {
      if (step.due === 'passkey') return passkeyPage(ctx, step);
      if (!step.setup) return codePage(store, ctx, step);
      return {
        ...(await setupPage(store.vault, ctx, leadingTo(SECOND_STEP_PATH, step.target), step.setup)),
        lead: html`<strong>${step.pending.user.username}</strong> needs a second factor to sign in.`,
        leadsAway: true,
      };
    },
    async submit(ctx, step, form) {
      const otp = form.get('otp') ?? '';
      if (step.setup) return setUpAndSignIn(store, ctx, step, otp);
      const attempt = await pageAttempt(catalog, ctx, step.target);
      const authn = await checkSecondFactor(store, attempt, step.pending, otp);
      if (!authn || !(await finishSignIn(store, ctx, authn, step.target))) {
        throw new Refusal(400, 'The code is wrong, or was already used.');
      }
    },
  });
}
