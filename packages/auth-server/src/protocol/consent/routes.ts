import { html } from '@grantwell/shared/http/html';
import type { InteractionResults } from 'oidc-provider';
import { clientName } from '../../domain/clients/find.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import { accessIn } from '../../domain/grants/access.ts';
import { describeDestination } from '../../domain/grants/consent-wording.ts';
import { giveConsent } from '../../domain/grants/consents.ts';
import { cookieJar } from '../../http/context/cookies.ts';
import { ownerOf, seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { readOwnForm } from '../../http/pages/forms.ts';
import { sendPage } from '../../http/pages/layout.ts';
import type { Store } from '../../platform/storage/store.ts';
import { signInPath } from '../../sign-in/sessions/return-to.ts';
import { currentSession } from '../../sign-in/sessions/sessions.ts';
import type { Protocol } from '../callers/client-request.ts';
import { ADMISSION, admitStep } from './admission.ts';
import { askConsent, signedInAs, thirdPartyWarning } from './question.ts';
import { interactionPath, type Step, sendWayBack } from './way-back.ts';

/** Hands the browser back to the provider, which looks at the request again and ends it or asks for the next page. */
async function resume(ctx: TenantContext, { interaction, session }: Step, result: InteractionResults): Promise<void> {
  const fresh = session.signedInFor === ctx.path && { signedInAs: session.user.id };
  interaction.result = { ...interaction.lastSubmission, ...fresh, ...result };
  await interaction.persist();
  seeOther(ctx, interactionPath(interaction).replace('/interaction/', '/authorize/'));
}

function sendConsentPage(store: Store, ctx: TenantContext, { interaction, client, session }: Step): void {
  const path = interactionPath(interaction);
  const asking = { client, user: session.user, access: accessIn(interaction.params), path };
  const destination = describeDestination(String(interaction.params.redirect_uri));
  sendPage(ctx, {
    title: `Allow ${clientName(client)} to use your account?`,
    leadsAway: true,
    body: html`${signedInAs(ctx, session.user, path)}
      ${isSelfRegistered(client) && thirdPartyWarning(ctx, html`<strong>${destination}</strong>`)}
      ${askConsent(store.vault, ctx, asking)}
      <p class="fine">Either way, you go on to ${destination}.</p>`,
  });
}

/** The steps between `/authorize` and the app: signing in, the `sign_in` hook, then consent. */
export function addInteractionRoutes(router: TenantRouter, { store, catalog, providers }: Protocol): void {
  /** Runs `handle` only for a live request of this browser's, with someone signed in. */
  async function withStep(ctx: TenantContext, uid: string | undefined, handle: (step: Step) => unknown) {
    const { tenant } = ctx.state;
    const provider = await providers(tenant);
    const ours = uid && cookieJar(ctx).get(provider.cookieName('interaction'), { signed: true }) === uid;
    const interaction = ours ? await provider.Interaction.find(uid) : undefined;
    const client = interaction && (await catalog.client(tenant.id, String(interaction.params.client_id)));
    if (!interaction || !client) return sendWayBack(catalog, ctx);
    const session = await currentSession(store, ctx);
    return session ? handle({ interaction, client, session }) : seeOther(ctx, signInPath(interactionPath(interaction)));
  }

  router.get('/interaction/:uid', (ctx) =>
    withStep(ctx, ctx.params.uid, async (step) => {
      const { interaction, client, session } = step;
      const { name, reasons } = interaction.prompt;
      if (name === 'consent') {
        return client.settings.first_party ? resume(ctx, step, { consent: {} }) : sendConsentPage(store, ctx, step);
      }
      // prompt=login and max_age are met only by a sign-in made for this very request.
      const signedIn = name === ADMISSION || session.signedInFor === ctx.path || reasons.join() === 'no_session';
      if (!signedIn) return seeOther(ctx, signInPath(interactionPath(interaction)));
      // Before the provider spends this interaction, so that a second click on "Sign in" still finds it.
      const admitted = await admitStep(store, ctx, step);
      return admitted && resume(ctx, step, admitted);
    }),
  );

  router.post('/interaction/:uid', async (ctx) => {
    const form = await readOwnForm(store.vault, ctx);
    await withStep(ctx, ctx.params.uid, async (step) => {
      const { interaction, client } = step;
      const { user } = step.session;
      if (form.has('leave')) {
        return resume(ctx, step, { error: 'access_denied', error_description: 'the user was not let in' });
      }
      // Someone else may have signed in since the page was shown. That user has to be asked for consent themselves.
      if (interaction.prompt.name !== 'consent' || form.get('user') !== user.id) {
        return seeOther(ctx, interactionPath(interaction));
      }
      if (form.get('decision') !== 'allow') {
        return resume(ctx, step, { error: 'access_denied', error_description: 'the user did not allow it' });
      }
      await ownerOf(store, ctx, user).change((unit) =>
        giveConsent(unit, user.id, client.id, accessIn(interaction.params)),
      );
      return resume(ctx, step, { consent: {} });
    });
  });
}
