import { type Content, type Html, html } from '@grantwell/shared/http/html';
import type { TenantContext } from '../../http/context/request.ts';
import { hidden } from '../../http/pages/fields.ts';
import { ownForm } from '../../http/pages/forms.ts';
import { href } from '../../http/pages/layout.ts';
import type { Vault } from '../../platform/storage/vault.ts';

export const SCRIPT_PATH = '/assets/passkeys.js';

export const NEEDS_SCRIPT = html`<p class="quiet" data-no-passkey>Passkeys need JavaScript, and a browser that has them.</p>`;

/** Hidden until the script finds passkey support. The script fetches `options`, then posts the form to `action`. */
export const ceremonyForm = (
  vault: Vault,
  ctx: TenantContext,
  { action, options }: { action: string; options: string },
  content: Content,
): Html =>
  html`<div data-passkey="${href(ctx, options)}" hidden>
      ${ownForm(vault, ctx, action, [hidden('credential', ''), content])}
    </div>
    <script type="module" src="${href(ctx, SCRIPT_PATH)}"></script>`;
