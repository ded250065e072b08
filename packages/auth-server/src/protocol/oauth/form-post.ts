import { html } from '@grantwell/shared/http/html';
import type { Context } from 'koa';
import { sendPage } from '../../http/pages/layout.ts';

/** `response_mode=form_post`. A script sends the form at once, and the button does where scripts are off. */
export function sendFormPost(ctx: Context, redirectUri: string, answer: Record<string, unknown>): void {
  const fields = Object.entries(answer).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${String(value)}">`,
  );
  sendPage(ctx, {
    title: 'Returning to the app',
    leadsAway: true,
    body: html`<form method="post" action="${redirectUri}" class="actions">
        ${fields}<button class="primary" autofocus>Continue</button>
      </form>
      <script src="${ctx.state.assets}/submit.js"></script>`,
  });
}
