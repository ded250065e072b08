import { type Content, type Html, html } from '@grantwell/shared/http/html';
import type { Client } from '../../domain/clients/find.ts';
import type { Access } from '../../domain/grants/access.ts';
import { describeAccess } from '../../domain/grants/consent-wording.ts';
import type { User } from '../../domain/users/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { csrfField } from '../../http/pages/forms.ts';
import { href } from '../../http/pages/layout.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { signInPath } from '../../sign-in/sessions/return-to.ts';

/** `back` is the page to return to after signing in as someone else. */
export const signedInAs = (ctx: TenantContext, user: User, back: string): Html =>
  html`<p class="quiet">Signed in as <strong>${user.username}</strong>.
    <a href="${href(ctx, signInPath(back))}">Not you?</a></p>`;

export const thirdPartyWarning = (ctx: TenantContext, whom: Content): Html =>
  html`<p><strong>This is a third party’s app.</strong> It is not run by ${ctx.state.tenant.settings.name},
    and it chose its own name. Allow it only if you trust ${whom}.</p>`;

/** What the app will be able to do, and the two answers. The form names the user who was asked. */
export function askConsent(
  vault: Vault,
  ctx: TenantContext,
  { client, user, access, path }: { client: Client; user: User; access: Access; path: string },
  fields?: Content,
): Html {
  const abilities = describeAccess(ctx.state.tenant, client, access);
  return html`<p>It will be able to:</p>
    <ul class="permissions">${abilities.map((ability) => html`<li>${ability}</li>`)}</ul>
    <form method="post" action="${href(ctx, path)}" class="actions">
      ${csrfField(vault, ctx)}${fields}
      <input type="hidden" name="user" value="${user.id}">
      <button type="submit" name="decision" value="allow" class="primary">Allow</button>
      <button type="submit" name="decision" value="deny">Deny</button>
    </form>`;
}
