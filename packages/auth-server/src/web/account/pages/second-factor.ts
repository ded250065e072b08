import { type Content, html } from '@grantwell/shared/http/html';
import { removeFactor } from '../../../domain/credentials/remove-second-factor.ts';
import { beginSetup, confirmSetup, findSetup } from '../../../domain/credentials/second-factor-setup.ts';
import { findFactor, renewRecoveryCodes } from '../../../domain/credentials/second-factors.ts';
import { maySetUp, needsSecondFactor, withSecondFactor } from '../../../domain/tenants/second-factor-policy.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { ownerOf, seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { row, section, submit, timeOf } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { sendPage } from '../../../http/pages/layout.ts';
import { backToAccount, button } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { inPageWords, recoveryCodesPage, setupPage } from '../../../sign-in/second-factor/views.ts';
import { requireSession } from '../../../sign-in/sessions/require-session.ts';
import { type BrowserSession, setSessionMethods } from '../../../sign-in/sessions/sessions.ts';

const SETUP = '/account/second-factor';
const RENEW = `${SETUP}/recovery-codes`;
const REMOVE = `${SETUP}/remove`;

export async function secondFactorSection(
  store: Store,
  ctx: TenantContext,
  { user }: BrowserSession,
): Promise<Content> {
  const { tenant } = ctx.state;
  const factor = await findFactor(store.db, tenant.id, user.id);
  const allowed = maySetUp(tenant, user);
  if (!factor) {
    const offer = 'Have sign-in ask for a code from your phone.';
    return allowed && section('Second factor', row('Authenticator app', offer, button(ctx, SETUP, 'Set up')));
  }
  return section('Second factor', [
    row('Authenticator app', html`Set up ${timeOf(factor.createdAt)}`, [
      allowed && button(ctx, SETUP, 'Replace'),
      !needsSecondFactor(tenant, user) && button(ctx, REMOVE, 'Turn off'),
    ]),
    row('Recovery codes', `${factor.recoveryCodesLeft} left`, button(ctx, RENEW, 'Get new codes')),
  ]);
}

export function addSecondFactorPages(router: TenantRouter, store: Store): void {
  const as = <Result>(ctx: TenantContext, { user }: BrowserSession, work: (unit: UnitOfWork) => Promise<Result>) =>
    ownerOf(store, ctx, user).change(work);

  addFormPage(router, store.vault, SETUP, {
    async load(ctx) {
      const session = await requireSession(store, ctx, { back: SETUP });
      if (!session) return undefined;
      const owner = { user: session.user, key: session.id };
      // Installing an app can take longer than a sign-in stays fresh.
      const begun = await as(ctx, session, (unit) => findSetup(unit, owner));
      if (begun) return { session, owner, setup: begun };
      // Looked up first, so that an app set up during the check is not one that this setup may replace.
      const factor = await findFactor(store.db, ctx.state.tenant.id, session.user.id);
      if (!(await requireSession(store, ctx, { fresh: true, back: SETUP }))) return undefined;
      return { session, owner, setup: await as(ctx, session, (unit) => beginSetup(unit, owner, factor?.id)) };
    },
    show: async (ctx, { setup }) => ({
      ...(await setupPage(store.vault, ctx, SETUP, setup)),
      lead: setup.replaces && 'It takes the place of your present app and recovery codes.',
    }),
    async submit(ctx, { session, owner }, form) {
      const codes = await as(ctx, session, async (unit) => {
        const made = await confirmSetup(unit, owner, form.get('otp') ?? '').catch(inPageWords);
        await setSessionMethods(unit, session.id, withSecondFactor(session.amr));
        return made;
      });
      sendPage(ctx, recoveryCodesPage(ctx, codes, '/account?done=second-factor-on'));
    },
  });

  async function load(ctx: TenantContext): Promise<BrowserSession | undefined> {
    const session = await requireSession(store, ctx, { fresh: true, back: ctx.path });
    if (!session || (await findFactor(store.db, ctx.state.tenant.id, session.user.id))) return session;
    return void seeOther(ctx, '/account');
  }
  const question = (title: string, lead: string, answer: Content) => (ctx: TenantContext) => ({
    title,
    lead,
    body: [ownForm(store.vault, ctx, ctx.path, answer), backToAccount(ctx)],
  });

  addFormPage(router, store.vault, RENEW, {
    load,
    show: question('Get new recovery codes?', 'The ones that you have now will stop working.', submit('Get new codes')),
    async submit(ctx, session) {
      const codes = await as(ctx, session, (unit) => renewRecoveryCodes(unit, session.user));
      sendPage(ctx, recoveryCodesPage(ctx, codes, '/account'));
    },
  });
  addFormPage(router, store.vault, REMOVE, {
    load,
    show: question('Turn off your second factor?', 'Signing in will take no code.', submit('Turn off', 'danger')),
    async submit(ctx, session) {
      await as(ctx, session, (unit) => removeFactor(unit, session.user));
      seeOther(ctx, '/account?done=second-factor-off');
    },
  });
}
