import { Refusal } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { changeSettings } from '../../../domain/administration/govern.ts';
import { requireGovernsAll } from '../../../domain/administration/privilege.ts';
import { overlay } from '../../../domain/fields/changes.ts';
import { tenantChanges } from '../../../domain/tenants/edit.ts';
import type { TenantSettings } from '../../../domain/tenants/settings.ts';
import { nameOf, type Upstream } from '../../../domain/tenants/upstream-settings.ts';
import { row, submit } from '../../../http/pages/fields.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { buttonTo, columnForm, saveOrCancel } from '../console/parts.ts';
import { type Controls, choice, paragraph, readControls, secret, showControls, text, toggle } from './controls.ts';

const PROVIDER = {
  name: text('Name', { optional: true, hint: 'On its button on the sign-in page.' }),
  issuer: text('Issuer', { type: 'url' }),
  client_id: text('Client ID'),
  client_secret: secret('Client secret'),
  trust_email: toggle('Take its email addresses as verified. Only if its users cannot set their own'),
};

const NEW_PROVIDER = { id: text('ID', { hint: 'Lower-case letters, digits and hyphens.' }), ...PROVIDER };

const DIRECTORY = {
  url: text('URL', { hint: 'ldaps://HOST, or ldap://HOST for StartTLS.' }),
  kind: choice('Kind', { openldap: 'OpenLDAP', active_directory: 'Active Directory' }),
  user_base: text('Where the users are', { hint: 'Such as ou=people,dc=example,dc=com.' }),
  bind_dn: text('Bind DN', { optional: true }),
  bind_password: secret('Bind password'),
  ca: paragraph('Certificate authority', 'In PEM, if the system does not trust it already.'),
};

/** The upstream providers and the directory, on the settings page. */
export function sourceRows(visit: Visit): Content {
  const { upstreams, ldap } = visit.tenant.settings;
  const buttons = (path: string): Content =>
    visit.governsAll && [buttonTo(visit, path, 'Edit'), buttonTo(visit, `${path}/remove`, 'Remove', 'danger')];
  const more = html`<div class="row-actions for-all">${buttonTo(visit, '/settings/providers', 'Add a provider')}
    ${!ldap && buttonTo(visit, '/settings/directory', 'Add a directory')}</div>`;
  return [
    upstreams.map((one) => row(nameOf(one), one.issuer, buttons(`/settings/providers/${one.id}`))),
    ldap && row('LDAP directory', ldap.url, buttons('/settings/directory')),
    visit.governsAll
      ? [html`<p class="hint">Once one is set up, turn it on under “Ways to sign in”.</p>`, more]
      : html`<p class="hint">An administrator of the default tenant sets up upstream providers and directories.</p>`,
  ];
}

function providerOf({ tenant, params }: Visit): Upstream {
  const found = tenant.settings.upstreams.find(({ id }) => id === params.id);
  if (!found) throw new Refusal(404, 'The tenant has no such upstream provider.');
  return found;
}

/** Removing the last upstream provider, or the directory, also turns that way of signing in off. */
function removing(settings: TenantSettings, changes: Partial<TenantSettings>): object {
  const { upstreams, ldap, sign_in } = { ...settings, ...changes };
  const gone = [upstreams.length === 0 && 'upstream', !ldap && 'ldap'];
  return { ...changes, sign_in: sign_in.filter((way) => !gone.includes(way)) };
}

const WARNING = html`<p>Nobody can sign in through it then.</p>`;

/** With no `values`, the page only asks for confirmation. */
interface View {
  title: string;
  values?: object;
}

type Rewrite = (settings: TenantSettings, id: string | undefined, given: Record<string, unknown>) => object;

/** The forms hold only the usual settings. Any others keep the values that the API or `apply` gave them. */
export function addSourcePages(add: AddConsolePage, store: Store): void {
  function page(path: string, done: string, controls: Controls, rewrite: Rewrite, view: (visit: Visit) => View): void {
    add(`/settings${path}`, {
      load(visit) {
        requireGovernsAll(visit);
        return view(visit);
      },
      show: (visit, { title, values }, sent) => ({
        title,
        body: values
          ? columnForm(visit, 'confirm', [showControls(controls, values, sent), submit('Save')])
          : columnForm(visit, 'confirm', [WARNING, saveOrCancel(visit, 'Remove', '/settings', 'danger')]),
      }),
      actions: {
        confirm: {
          done,
          async run(visit, _view, form) {
            const given = readControls(controls, form);
            await changeSettings(store, visit, ({ settings }) =>
              parseInput(tenantChanges, rewrite(settings, visit.params.id, given)),
            );
            return '/settings';
          },
        },
      },
    });
  }

  const added: Rewrite = ({ upstreams }, _id, given) => ({ upstreams: [...upstreams, overlay({}, given)] });
  const edited: Rewrite = ({ upstreams }, id, given) => ({
    upstreams: upstreams.map((one) => (one.id === id ? overlay(one, given) : one)),
  });
  const removed: Rewrite = (settings, id) =>
    removing(settings, { upstreams: settings.upstreams.filter((one) => one.id !== id) });
  const directory: Rewrite = ({ ldap }, _id, given) => ({ ldap: overlay(ldap ?? {}, given) });
  const noDirectory: Rewrite = (settings) => removing(settings, { ldap: null });

  page('/providers', 'The provider is added.', NEW_PROVIDER, added, () => ({ title: 'Add a provider', values: {} }));
  page('/providers/:id', 'The provider is saved.', PROVIDER, edited, (visit) => ({
    title: nameOf(providerOf(visit)),
    values: providerOf(visit),
  }));
  page('/providers/:id/remove', 'The provider is removed.', {}, removed, (visit) => ({
    title: `Remove ${nameOf(providerOf(visit))}?`,
  }));
  page('/directory', 'The directory is saved.', DIRECTORY, directory, ({ tenant }) => ({
    title: 'LDAP directory',
    values: tenant.settings.ldap ?? {},
  }));
  page('/directory/remove', 'The directory is removed.', {}, noDirectory, () => ({ title: 'Remove the directory?' }));
}
