import { type Html, html } from '@grantwell/shared/http/html';
import { endDevice, endOtherDevices, listDevices, type SignedInDevice } from '../../../domain/grants/devices.ts';
import { revokeUser } from '../../../domain/users/edit.ts';
import type { TenantContext, TenantRouter } from '../../../http/context/request.ts';
import { hidden, plainSubmit, row, section, timeOf } from '../../../http/pages/fields.ts';
import { ownForm } from '../../../http/pages/forms.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';
import { addAccountAction } from './action.ts';

const SHOWN = 200;

function deviceRow({ vault }: Store, ctx: TenantContext, device: SignedInDevice, here: string): Html {
  const where = device.id === here ? 'This browser' : device.browser_id === here && 'Through this browser';
  return row(
    device.description,
    html`${where && html`<span class="tag">${where}</span> `}Signed in from ${device.address}.
      Last used ${timeOf(new Date(device.last_used_at))}.`,
    ownForm(vault, ctx, '/account/devices/end', [
      hidden('device', device.id),
      plainSubmit('Sign out', device.description),
    ]),
  );
}

export async function devicesSection(store: Store, ctx: TenantContext, session: BrowserSession): Promise<Html> {
  const { items: found, next_cursor: more } = await listDevices(store.db, ctx.state.tenant, session.user.id, {
    limit: SHOWN,
  });
  const devices = found.sort((a, b) => Number(b.id === session.id) - Number(a.id === session.id));
  const endMany = (path: string, label: string) => ownForm(store.vault, ctx, path, plainSubmit(label));
  return section('Signed-in devices', [
    html`<p class="hint">Signing a browser out also signs out the apps that you signed in to with it.</p>`,
    devices.map((device) => deviceRow(store, ctx, device, session.id)),
    more && html`<p class="hint">These are the latest ${SHOWN}. The buttons below end the rest too.</p>`,
    html`<div class="row-actions for-all">
      ${found.length > 1 && endMany('/account/devices/end-others', 'Sign out everywhere else')}
      ${endMany('/account/devices/end-all', 'Sign out everywhere')}</div>`,
  ]);
}

export function addDeviceActions(router: TenantRouter, store: Store): void {
  addAccountAction(router, store, '/account/devices/end', async (unit, { user, session }, form) => {
    await endDevice(unit, user.id, form.get('device') ?? '');
    return form.get('device') === session.id ? '/logout/success' : '/account?done=device-ended';
  });
  addAccountAction(router, store, '/account/devices/end-others', async (unit, { user, session }) => {
    await endOtherDevices(unit, user.id, session.id);
    return '/account?done=other-devices-ended';
  });
  addAccountAction(router, store, '/account/devices/end-all', async (unit, { user }) => {
    await revokeUser(unit, user.id);
    return '/logout/success';
  });
}
