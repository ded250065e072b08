import { type Content, type Html, html } from '@grantwell/shared/http/html';
import type { TenantContext } from '../context/request.ts';
import { field } from './fields.ts';
import { href, sendPage } from './layout.ts';

export const tokenOf = (ctx: TenantContext): string => new URLSearchParams(ctx.querystring).get('token') ?? '';

export const link = (ctx: TenantContext, path: string, label: Content): Html =>
  html`<a href="${href(ctx, path)}">${label}</a>`;

export const button = (ctx: TenantContext, path: string, label: Content, style = ''): Html =>
  html`<a class="button ${style}" href="${href(ctx, path)}">${label}</a>`;

/** A button in a list. `about` tells a screen reader which row the button acts on. */
export const rowButton = (ctx: TenantContext, path: string, label: string, about: string): Html =>
  html`<a class="button" href="${href(ctx, path)}" aria-label="${label} ${about}">${label}</a>`;

export const fineLink = (ctx: TenantContext, path: string, label: string): Html =>
  html`<p class="fine">${link(ctx, path, label)}</p>`;

export const backToAccount = (ctx: TenantContext): Html => fineLink(ctx, '/account', 'Back to your account');

/** Tells a password manager whose password it is about to save. */
export const usernameForManagers = (username: string): Html =>
  html`<input type="text" autocomplete="username" value="${username}" hidden readonly>`;

export const newPasswordField = (ctx: TenantContext, label: string, autofocus = true): Html =>
  field('password', label, {
    type: 'password',
    autocomplete: 'new-password',
    autofocus,
    hint: `${ctx.state.tenant.settings.password_min_length} characters or more. A few unrelated words work well.`,
  });

export function sendCheckYourMail(ctx: TenantContext, what: Content, back: string, label: string): void {
  sendPage(ctx, {
    title: 'Check your mail',
    body: html`<p>${what}</p><p class="quiet">It can take a minute. Look among your junk mail too.</p>
      ${fineLink(ctx, back, label)}`,
  });
}

/** Answers a mailed link that no longer works. Returns undefined, so that a form page's `load` can return it. */
export function sendDeadLink(
  ctx: TenantContext,
  buttons: Content,
  why = 'It has expired, or was used already.',
): undefined {
  sendPage(ctx, {
    status: 400,
    title: 'This link does not work',
    body: html`<p>${why}</p><div class="actions">${buttons}</div>`,
  });
  return undefined;
}
