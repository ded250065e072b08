import { Refusal } from '@grantwell/shared/errors';
import { type Html, html } from '@grantwell/shared/http/html';
import type { Setup } from '../../domain/credentials/second-factor-setup.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { field, submit } from '../../http/pages/fields.ts';
import { ownForm } from '../../http/pages/forms.ts';
import type { Page } from '../../http/pages/layout.ts';
import { button } from '../../http/pages/parts.ts';
import type { Vault } from '../../platform/storage/vault.ts';

/** Black on white in either theme, with the margin of four modules that scanners expect. */
async function qrCode(text: string): Promise<Html> {
  const { encode } = await import('uqr');
  const { size, data } = encode(text, { border: 4 });
  const path = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return html`<svg role="img" aria-label="QR code for your authenticator app" viewBox="0 0 ${size} ${size}"
    width="100%" height="230" shape-rendering="crispEdges"><rect width="${size}" height="${size}" rx="2" fill="#fff"/>
    <path d="${path}" fill="#000"/></svg>`;
}

export async function setupPage(vault: Vault, ctx: TenantContext, path: string, { seed, uri }: Setup): Promise<Page> {
  return {
    title: 'Set up an authenticator app',
    body: html`<p>Scan this with the app, or <a href="${uri}">open it on this device</a>.</p>
      ${await qrCode(uri)}
      <p class="hint">Or type in this key: <code>${seed.replace(/.{4}(?=.)/g, '$& ')}</code></p>
      ${ownForm(vault, ctx, path, [
        field('otp', 'Code from the app', { autocomplete: 'one-time-code', numeric: true }),
        submit('Turn on'),
      ])}`,
  };
}

/** Rewords a field error for a page: the field name `otp` comes from the JSON API and means nothing to users. */
export function inPageWords(error: unknown): never {
  if (!(error instanceof Refusal) || error.fields.length === 0) throw error;
  throw new Refusal(400, 'That is not the code that the app shows now. Check that your device’s clock is right.');
}

export const recoveryCodesPage = (ctx: TenantContext, codes: string[], next: string): Page => ({
  title: 'Save your recovery codes',
  lead: 'Each works once in place of a code from the app. Keep them away from your phone: they are not shown again.',
  body: html`<ul>${codes.map((code) => html`<li><code>${code}</code></li>`)}</ul>
    <div class="actions">${button(ctx, next, 'I have saved them', 'primary')}</div>`,
});
