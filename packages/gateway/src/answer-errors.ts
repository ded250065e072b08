import { html } from '@grantwell/shared/http/html';
import { refusalFor } from '@grantwell/shared/http/requests';
import { sendProblem } from '@grantwell/shared/json-api/problems';
import type { Context } from 'koa';
import { Denied } from './requests/admit.ts';
import { showPage, wantsPage } from './requests/pages.ts';
import { type GatewaySettings, OWN_PATH } from './requests/settings.ts';

const TITLES: Record<number, string> = {
  401: 'You are not signed in',
  403: 'This is not allowed',
  404: 'There is no such page',
};

/** Problem details, or in cookie mode a page for a person. */
export function answerError({ cookie, url }: GatewaySettings, ctx: Context, error: unknown): void {
  const refusal = refusalFor(ctx, error);
  const { status, headers, message } = refusal;
  if (cookie && wantsPage(ctx)) {
    ctx.set(headers);
    const title = TITLES[status] ?? (status < 500 ? 'That did not work' : 'Try again in a moment');
    const said = refusal.code === 'missing_token' ? 'Nothing was sent. Sign in, and try again.' : message;
    const leave = status === 403 && html`<a href="${url}${OWN_PATH}/sign-out">Sign out</a>`;
    showPage(ctx, status, title, html`<p>${said}</p><p><a href="${url}/">Go to the start page</a> ${leave}</p>`);
  } else if (refusal instanceof Denied) {
    ctx.status = status;
    ctx.body = refusal.body;
    ctx.set(headers);
  } else sendProblem(ctx, refusal);
}
