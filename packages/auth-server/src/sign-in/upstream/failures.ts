import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { refusalFor } from '@grantwell/shared/http/requests';
import { nameOf, type Upstream } from '../../domain/tenants/upstream-settings.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { sendPage } from '../../http/pages/layout.ts';
import { button } from '../../http/pages/parts.ts';
import { leadingTo, signInPath } from '../sessions/return-to.ts';
import type { UpstreamPurpose } from './requests.ts';

export const linkPath = (upstream: Upstream): string => `/account/upstreams/${upstream.id}/link`;

const MESSAGES = {
  ended: [400, 'This sign-in was finished already, or left open for too long, or begun in another browser.'],
  refused: [400, 'NAME did not sign you in. You may have cancelled there, or not be allowed to use it here.'],
  bad_answer: [400, 'The answer from NAME could not be used. If this happens again, tell whoever runs this site.'],
  not_recent: [400, 'This needs a fresh sign-in, and NAME did not confirm one.'],
  not_allowed: [403, 'That NAME account may not sign in here.'],
  disabled: [403, 'Your account here is disabled.'],
  sign_up_off: [403, 'No account here is linked to that NAME account, and new accounts cannot be made this way.'],
  email_taken: [409, 'An account here has your email address already. Sign in to it first, and then link NAME.'],
} as const;

export type UpstreamFailure = keyof typeof MESSAGES;

export function upstreamFailure(upstream: Upstream, cause: UpstreamFailure): Refusal {
  const [status, words] = MESSAGES[cause];
  return new Refusal(status, words.split('NAME').join(nameOf(upstream)), { code: cause });
}

/** Runs a step of an upstream sign-in or link. If the step is refused, sends a page with the reason and a way back. */
export async function withFailurePage(
  ctx: TenantContext,
  upstream: Upstream,
  { target, linkTo }: Pick<UpstreamPurpose, 'target' | 'linkTo'>,
  step: () => Promise<void>,
): Promise<void> {
  try {
    await step();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const { status, message, code, headers } = refusalFor(ctx, error);
    const toLink =
      code === 'email_taken' && button(ctx, leadingTo(linkPath(upstream), target), 'Sign in and link', 'primary');
    // After Back or a double click the browser is already signed in, so it can go on to the target.
    const [path, label] = linkTo || code === 'ended' ? [target, 'Continue'] : [signInPath(target), 'Back to sign-in'];
    const back = button(ctx, path, label, toLink ? '' : 'primary');
    ctx.set(headers);
    sendPage(ctx, {
      status,
      title: linkTo ? `${nameOf(upstream)} was not linked` : `Not signed in with ${nameOf(upstream)}`,
      body: html`<p>${message}</p><div class="options">${toLink}${back}</div>`,
    });
  }
}
