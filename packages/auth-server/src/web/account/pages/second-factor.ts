import { type Content, html } from '@grantwell/shared/http/html';
import { removeFactor } from '../../../domain/credentials/remove-second-factor.ts';
import { beginSetup, confirmSetup, findSetup } from '../../../domain/credentials/second-factor-setup.ts';
import { findFactor, renewRecoveryCodes } from '../../../domain/credentials/second-factors.ts';
import type { Owner } from '../../../domain/self-service/requester.ts';
import { maySetUp, needsSecondFactor, withSecondFactor } from '../../../domain/tenants/second-factor-policy.ts';
import { seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { row, section, submit, timeOf } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import { sendPage } from '../../../http/pages/layout.ts';
import { backToAccount, button } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { inPageWords, recoveryCodesPage, setupPage } from '../../../sign-in/second-factor/views.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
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
  addFormPage(router, store.vault, SETUP, {
    async load(ctx) {
      const owner = await requireOwner(store, ctx, { back: SETUP });
      if (!owner) return undefined;
      const holder = { user: owner.user, key: owner.session.id };
      // A setup that was begun goes on without a fresh sign-in, since installing an app can take a while.
      const begun = await owner.change((unit) => findSetup(unit, holder));
      if (begun) return { ...owner, holder, setup: begun };
      // Read before the sign-in is checked, so that this setup cannot replace an app that is set up meanwhile.
      const factor = await findFactor(store.db, owner.tenant.id, owner.user.id);
      if (!(await requireOwner(store, ctx, { fresh: true, back: SETUP }))) return undefined;
      return { ...owner, holder, setup: await owner.change((unit) => beginSetup(unit, holder, factor?.id)) };
    },
    show: async (ctx, { setup }) => ({
      ...(await setupPage(store.vault, ctx, SETUP, setup)),
      lead: setup.replaces && 'It takes the place of your present app and recovery codes.',
    }),
    async submit(ctx, { session, change, holder }, form) {
      const codes = await change(async (unit) => {
        const made = await confirmSetup(unit, holder, form.get('otp') ?? '').catch(inPageWords);
        await setSessionMethods(unit, session.id, withSecondFactor(session.amr));
        return made;
      });
      sendPage(ctx, recoveryCodesPage(ctx, codes, '/account?done=second-factor-on'));
    },
  });

  async function load(ctx: TenantContext): Promise<Owner | undefined> {
    const owner = await requireOwner(store, ctx, { fresh: true, back: ctx.path });
    if (!owner || (await findFactor(store.db, owner.tenant.id, owner.user.id))) return owner;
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
    async submit(ctx, { change, user }) {
      const codes = await change((unit) => renewRecoveryCodes(unit, user));
      sendPage(ctx, recoveryCodesPage(ctx, codes, '/account'));
    },
  });
  addFormPage(router, store.vault, REMOVE, {
    load,
    show: question('Turn off your second factor?', 'Signing in will take no code.', submit('Turn off', 'danger')),
    async submit(ctx, { change, user }) {
      await change((unit) => removeFactor(unit, user));
      seeOther(ctx, '/account?done=second-factor-off');
    },
  });
}
