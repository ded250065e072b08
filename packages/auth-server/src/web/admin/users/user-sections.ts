import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { takesPasscodes } from '../../../domain/credentials/passcodes.ts';
import { credentialsOf } from '../../../domain/credentials/ways-in.ts';
import { listApprovedApps } from '../../../domain/grants/apps.ts';
import { listDevices } from '../../../domain/grants/devices.ts';
import { listRoles } from '../../../domain/tenants/roles.ts';
import type { User } from '../../../domain/users/find.ts';
import { hidden, plainSubmit, row, section, timeOf } from '../../../http/pages/fields.ts';
import { searchAuditLog } from '../../../platform/audit/search.ts';
import { entryTable } from '../activity/entries.ts';
import type { Visit } from '../console/pages.ts';
import { actionButton, actionForm, buttonTo, link, userPath } from '../console/parts.ts';
import { roleChoices } from './parts.ts';

type UserSection = (visit: Visit, user: User) => Html | Promise<Html>;

const SHOWN = 50;

const hint = (text: Content): Html => html`<p class="hint">${text}</p>`;
const below = (content: Content): Html => html`<div class="row-actions for-all">${content}</div>`;

const profile: UserSection = (visit, user) =>
  section('Profile', [
    row(
      user.name ?? user.username,
      user.email ? `${user.email}, ${user.email_verified ? 'verified' : 'not verified'}` : 'No email address',
      buttonTo(visit, userPath(user, '/edit'), 'Edit'),
    ),
  ]);

const roles: UserSection = async (visit, user) =>
  section(
    'Roles',
    actionForm(visit, 'roles', [
      hidden('held', user.roles.join(',')),
      roleChoices(await listRoles(visit.db, visit.tenant.id), user.roles),
      below(plainSubmit('Save roles')),
    ]),
  );

const signingIn: UserSection = async (visit, user) => {
  const { has_password, has_second_factor, passkeys, in_directory, in_password_hook } = await credentialsOf(
    visit.db,
    visit.tenant,
    user,
  );
  const to = (rest: string, label: string) => buttonTo(visit, userPath(user, rest), label);
  const factors = [has_second_factor && 'An authenticator app', passkeys > 0 && `Passkeys: ${passkeys}`].filter(
    Boolean,
  );
  const isOwn = !in_directory && !in_password_hook;
  return section('Signing in', [
    in_directory && row('Password', 'The directory holds it'),
    in_password_hook && row('Password', 'The password hook holds it', to('/detach', 'Detach')),
    isOwn && row('Password', has_password ? 'Set' : 'None', to('/password', 'Set password')),
    row('Second factor', factors.join(' · ') || 'None', factors.length > 0 && to('/reset-second-factor', 'Reset')),
    takesPasscodes(visit.tenant) && isOwn && row('Passcode', 'One sign-in, with no email', to('/passcode', 'Issue')),
  ]);
};

const devices: UserSection = async (visit, user) => {
  const { items: found, next_cursor: more } = await listDevices(visit.db, visit.tenant, user.id, { limit: SHOWN });
  return section('Signed-in devices', [
    found.length === 0 && hint('They are signed in nowhere.'),
    found.map(({ id, description, address, last_used_at }) =>
      row(
        description,
        html`Signed in from ${address}. Last used ${timeOf(new Date(last_used_at))}.`,
        actionForm(visit, 'end', [hidden('device', id), plainSubmit('Sign out', description)]),
      ),
    ),
    more && hint(`These are the latest ${SHOWN}.`),
    below(buttonTo(visit, userPath(user, '/sign-out'), 'Sign out everywhere')),
  ]);
};

const apps: UserSection = async (visit, user) => {
  const { items: found } = await listApprovedApps(visit.db, visit.tenant, user.id, { limit: 200 });
  return section('Approved apps', [
    found.length === 0 && hint('They have approved none.'),
    found.map(({ client_id: clientId, name, scopes }) =>
      row(
        link(visit, `/clients/${encodeURIComponent(clientId)}`, name),
        scopes.join(' '),
        actionForm(visit, 'withdraw', [hidden('client_id', clientId), plainSubmit('Remove', name)]),
      ),
    ),
  ]);
};

const account: UserSection = (visit, user) => {
  const to = (rest: string, label: string) => buttonTo(visit, userPath(user, rest), label, 'danger');
  const enable = actionButton(visit, 'enable', 'Enable');
  return section('Account', [
    user.disabled
      ? row('Disabled', 'They cannot sign in.', enable)
      : row('Disable', 'Shuts them out, and keeps the account.', to('/disable', 'Disable')),
    row('Delete', 'This cannot be undone.', to('/delete', 'Delete')),
  ]);
};

export async function userSections(visit: Visit, user: User): Promise<Html> {
  const column = async (...sections: UserSection[]) =>
    html`<div>${await Promise.all(sections.map((one) => one(visit, user)))}</div>`;
  const columns = [await column(profile, roles, signingIn), await column(devices, apps, account)];
  const { items } = await searchAuditLog(visit.db, visit.tenant, { user_id: user.id, limit: 10 });
  const events = section('Recent events', [
    entryTable(visit, 'Events', items),
    html`<p class="fine">${link(visit, '/audit', 'All events about this user', { user_id: user.id })} ·
      ${link(visit, '/audit', 'All that this user did', { actor: `user:${user.id}` })}</p>`,
  ]);
  return html`<div class="columns">${columns}</div>${events}`;
}
