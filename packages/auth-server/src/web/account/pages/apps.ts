import { type Html, html } from '@grantwell/shared/http/html';
import { listApprovedApps } from '../../../domain/grants/apps.ts';
import { withdrawConsent } from '../../../domain/grants/consents.ts';
import type { TenantContext, TenantRouter } from '../../../http/context/request.ts';
import { hidden, plainSubmit, row, section } from '../../../http/pages/fields.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';
import { addAccountAction } from './action.ts';

export async function appsSection({ db, vault }: Store, ctx: TenantContext, { user }: BrowserSession): Promise<Html> {
  const { items: apps } = await listApprovedApps(db, ctx.state.tenant, user.id, { limit: 200 });
  const removeAll = ownForm(vault, ctx, '/account/apps/remove-all', plainSubmit('Remove all apps'));
  return section('Approved apps', [
    html`<p class="hint">${
      apps.length > 0
        ? 'An app that you remove is signed out on every device, and has to ask again.'
        : 'You have not allowed any app to use your account.'
    }</p>`,
    apps.map(({ client_id: clientId, name, abilities }) =>
      row(
        name,
        abilities.join(' · '),
        ownForm(vault, ctx, '/account/apps/remove', [hidden('client_id', clientId), plainSubmit('Remove', name)]),
      ),
    ),
    apps.length > 1 && html`<div class="row-actions for-all">${removeAll}</div>`,
  ]);
}

export function addAppActions(router: TenantRouter, store: Store): void {
  addAccountAction(router, store, '/account/apps/remove', async (unit, { user }, form) => {
    await withdrawConsent(unit, user.id, form.get('client_id') ?? '');
    return '/account?done=app-removed';
  });
  addAccountAction(router, store, '/account/apps/remove-all', async (unit, { user }) => {
    await withdrawConsent(unit, user.id);
    return '/account?done=apps-removed';
  });
}
