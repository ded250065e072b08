import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { refusalFor } from '@grantwell/shared/http/requests';
import { errors, type InteractionResults, type KoaContextWithOIDC } from 'oidc-provider';
import { type Client, clientName } from '../../domain/clients/find.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import { accessIn } from '../../domain/grants/access.ts';
import { hasHook } from '../../domain/hooks/run.ts';
import { admitSignIn, needsAdmission } from '../../domain/hooks/sign-in.ts';
import { asDescription } from '../../http/answer-errors.ts';
import { inTenant, type TenantContext } from '../../http/context/request.ts';
import { hidden, plainSubmit } from '../../http/pages/fields.ts';
import { ownForm } from '../../http/pages/forms.ts';
import { sendPage } from '../../http/pages/layout.ts';
import { button } from '../../http/pages/parts.ts';
import { Denied } from '../../platform/hooks/denial.ts';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds, MINUTE } from '../../platform/time/clock.ts';
import { admitSession, entryOf } from '../../sign-in/sessions/admit.ts';
import { type BrowserSession, currentSession } from '../../sign-in/sessions/sessions.ts';
import { signedInAs } from './question.ts';
import { interactionPath, type Step } from './way-back.ts';

/** The provider's prompt for a request that the `sign_in` hook has yet to see. */
export const ADMISSION = 'admission';

/** For this long the hook's yes holds for one request, so that it is not asked again after the consent page. */
const HOLDS_FOR = 5 * MINUTE;

const signInOf = ({ id, user, amr }: BrowserSession): string => JSON.stringify([id, user.id, amr]);

function isAdmitted(result: InteractionResults | undefined, session: BrowserSession): boolean {
  const admitted = result?.admitted as { signIn: string; at: number } | undefined;
  return admitted?.signIn === signInOf(session) && admitted.at + HOLDS_FOR > epochSeconds();
}

/**
 * Whether an authorization request has to go to `admitStep`. The hook runs there, on a page that can be reloaded,
 * since the provider has spent the interaction by the time that it asks this. Only `prompt=none` is settled here.
 */
export async function awaitsAdmission(
  store: Store,
  provided: KoaContextWithOIDC,
  client: Client,
  needsConsent: () => Promise<boolean>,
): Promise<boolean> {
  const ctx = inTenant(provided);
  if (!hasHook(store, ctx.state.tenant, 'sign_in')) return false;
  const { params, result, prompts, session: seen } = provided.oidc;
  const session = await currentSession(store, ctx);
  if (!session || session.user.id !== seen?.accountId) return true;
  const entry = entryOf(ctx, session, { client, access: accessIn(params) });
  if (!needsAdmission(store, entry) || isAdmitted(result, session)) return false;
  if (!prompts.has('none')) return true;
  // The request ends in consent_required then, and an app that the user has not allowed must learn no more.
  if (await needsConsent()) return false;
  try {
    return (await admitSignIn(store, entry)) !== 'admitted';
  } catch (error) {
    if (!(error instanceof Refusal && error.code)) throw error;
    throw Object.assign(new errors.CustomOIDCProviderError(error.code, asDescription(error.message)), { cause: error });
  }
}

/** Shows why the user is not let in, with the ways on. Reloading asks the hook again. */
function sendRefusal(store: Store, ctx: TenantContext, { interaction, client, session }: Step, refusal: Refusal): void {
  const path = interactionPath(interaction);
  const denied = refusal instanceof Denied;
  // Anyone can register any address, so only the consent page, which names it, leads to a third party's.
  const back =
    !isSelfRegistered(client) &&
    ownForm(store.vault, ctx, path, [hidden('leave', 'yes'), plainSubmit(`Back to ${clientName(client)}`)]);
  ctx.set(refusal.headers);
  sendPage(ctx, {
    status: refusal.status,
    title: denied ? `You cannot sign in to ${clientName(client)}` : 'Back in a moment',
    leadsAway: true,
    body: html`${signedInAs(ctx, session.user, path)}<p class="alert" role="alert">${refusal.message}</p>
      <div class="options">${button(ctx, path, 'Try again', denied ? '' : 'primary')}${back}</div>`,
  });
}

/** Runs the `sign_in` hook for a request. Returns what the provider is to remember, or has sent the browser a page. */
export async function admitStep(store: Store, ctx: TenantContext, step: Step): Promise<InteractionResults | undefined> {
  const { interaction, client, session } = step;
  const door = { client, access: accessIn(interaction.params) };
  if (!needsAdmission(store, entryOf(ctx, session, door))) return {};
  try {
    if (!(await admitSession(store, ctx, session, door, interactionPath(interaction)))) return undefined;
    return { admitted: { signIn: signInOf(session), at: epochSeconds() } };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return void sendRefusal(store, ctx, step, refusalFor(ctx, error));
  }
}
