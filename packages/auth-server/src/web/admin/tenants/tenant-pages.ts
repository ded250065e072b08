import { refuseField } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { createTenant, turnTo } from '../../../domain/administration/govern.ts';
import { type Administration, requireGovernsAll } from '../../../domain/administration/privilege.ts';
import { deleteTenant } from '../../../domain/delete-tenant.ts';
import { setTenantDisabled, tenantChanges } from '../../../domain/tenants/edit.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { DEFAULT_TENANT, tenantId } from '../../../domain/tenants/settings.ts';
import { copyable, field, row, section, submit } from '../../../http/pages/fields.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { actionButton, buttonTo, columnForm, filtersOf, link, nextPage, searchForm, table } from '../console/parts.ts';
import { readControls, showControls, text } from './controls.ts';
import { pageOfTenants, tenantSearch } from './tenant-routes.ts';

const NEW_TENANT = {
  id: text('ID', { hint: 'Lower-case letters, digits and hyphens. It is part of the issuer, and cannot be changed.' }),
  name: text('Name', { hint: 'Shown on its pages.' }),
};

const stateOf = ({ disabled }: Tenant): string => (disabled ? 'Disabled' : 'Enabled');

function addListPage(add: AddConsolePage, store: Store): void {
  add('/tenants', {
    load(visit) {
      requireGovernsAll(visit);
      return pageOfTenants(store, filtersOf(visit, tenantSearch));
    },
    show(visit, { items, next_cursor }, sent) {
      const rows = items.map((one) => [link(visit, `/tenants/${one.id}`, one.id), one.settings.name, stateOf(one)]);
      const form = columnForm(visit, 'add', [showControls(NEW_TENANT, {}, sent), submit('Add tenant')]);
      return {
        title: 'Tenants',
        lead: 'Each has its own users, apps and keys, and shares nothing with the others.',
        body: [
          searchForm(visit, 'ID, name or issuer'),
          table('Tenants', ['ID', 'Name', 'State'], rows, 'No tenant matches.'),
          nextPage(visit, next_cursor),
          section('Add a tenant', form),
        ],
      };
    },
    actions: {
      add: {
        done: 'The tenant is added.',
        async run(visit, _list, form) {
          const { id, ...settings } = parseInput(
            tenantChanges.extend({ id: tenantId }),
            readControls(NEW_TENANT, form),
          );
          return `/tenants/${(await createTenant(store, visit, id, settings)).id}`;
        },
      },
    },
  });
}

export function addTenantPages(add: AddConsolePage, store: Store): void {
  function load(visit: Visit): Promise<Administration> {
    requireGovernsAll(visit);
    return turnTo(store, visit, visit.ctx.state.tenant, visit.params.id ?? '');
  }
  addListPage(add, store);

  add('/tenants/:id', {
    load,
    show(visit, { tenant }) {
      const [here, there] = [`/tenants/${tenant.id}`, { tenant: tenant.id }];
      const manage = [
        buttonTo(visit, '', 'Open', 'primary', there),
        buttonTo(visit, '/settings', 'Settings', '', there),
      ];
      const revoke = buttonTo(visit, '/settings/revoke', 'Sign everyone out', 'danger', there);
      const remove = buttonTo(visit, `${here}/delete`, 'Delete', 'danger');
      const change = tenant.disabled
        ? actionButton(visit, 'enable', 'Enable')
        : buttonTo(visit, `${here}/disable`, 'Disable', 'danger');
      return {
        title: tenant.settings.name,
        lead: html`Tenant <code>${tenant.id}</code>, with this issuer:`,
        body: [
          copyable(tenant.issuer),
          row('Administer it', 'Its users, apps, keys and audit log', manage),
          row('Sign-ins', 'Every browser session and token', revoke),
          tenant.id !== DEFAULT_TENANT && [
            row(stateOf(tenant), tenant.disabled ? 'Nobody can sign in' : 'People can sign in', change),
            row('Delete it', 'With everything in it', remove),
          ],
        ],
      };
    },
    actions: {
      enable: {
        done: 'The tenant is enabled.',
        run: async (_visit, { change }) => void (await change((unit) => setTenantDisabled(unit, false))),
      },
    },
  });

  addConfirmation(add, '/tenants/:id/disable', {
    load,
    title: ({ tenant }) => `Disable ${tenant.id}?`,
    text: () =>
      html`<p>Everyone is signed out, and every token stops working. Its data stays, and you can enable it again.</p>`,
    button: 'Disable',
    run: (_visit, { change }) => change((unit) => setTenantDisabled(unit, true)),
    done: 'The tenant is disabled.',
    back: ({ tenant }) => `/tenants/${tenant.id}`,
  });

  addConfirmation(add, '/tenants/:id/delete', {
    load,
    title: ({ tenant }) => `Delete ${tenant.id}?`,
    text: ({ tenant }) => [
      html`<p>Its users, apps, keys and audit log are deleted. This cannot be undone.</p>`,
      field('id', `Type ${tenant.id} to confirm`),
    ],
    button: 'Delete for good',
    async run(visit, { change, tenant }, form) {
      if (form.get('id')?.trim() !== tenant.id) throw refuseField('id', `that you typed is not ${tenant.id}`);
      await deleteTenant(change);
      // The next page must not be asked for in the tenant that was just deleted.
      visit.query.delete('tenant', tenant.id);
    },
    done: 'The tenant is deleted.',
    back: ({ tenant }) => `/tenants/${tenant.id}`,
    next: '/tenants',
  });
}
