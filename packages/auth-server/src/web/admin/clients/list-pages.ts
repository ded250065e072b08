import { html } from '@grantwell/shared/http/html';
import { addClient } from '../../../domain/clients/add.ts';
import { clientName } from '../../../domain/clients/find.ts';
import { clientSearch, searchClients } from '../../../domain/clients/search.ts';
import { clientSettings } from '../../../domain/clients/settings.ts';
import { listRoles } from '../../../domain/tenants/roles.ts';
import { field, hidden, row, section, select, submit } from '../../../http/pages/fields.ts';
import { lastUse, STATE_NAMES } from '../../parts/clients.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { actionForm, buttonTo, filterForm, filtersOf, link, nextPage, table } from '../console/parts.ts';
import { clientFields, formOf, readClientForm } from './form.ts';
import { backTo, clientPath, SOURCE_NAMES, secretPage } from './parts.ts';

function filters(visit: Visit) {
  const { q, state, source, owner_id } = filtersOf(visit, clientSearch);
  return filterForm(visit, [
    owner_id && hidden('owner_id', owner_id),
    html`<div>${field('q', 'Name or client ID', { type: 'search', value: q, optional: true })}</div>
      <div>${select({ name: 'state', label: 'State', value: state }, { '': 'Any', ...STATE_NAMES })}</div>
      <div>${select({ name: 'source', label: 'Added by', value: source }, { '': 'Anyone', ...SOURCE_NAMES })}</div>
      <button type="submit">Search</button>${buttonTo(visit, '/clients/-/new', 'Add app', 'primary')}`,
  ]);
}

export function addListPage(add: AddConsolePage): void {
  add('/clients', {
    load: (visit) => searchClients(visit.db, visit.tenant.id, filtersOf(visit, clientSearch)),
    async show(visit, { items, next_cursor }) {
      const pending = await searchClients(visit.db, visit.tenant.id, { state: 'pending', limit: 1 });
      const review = link(visit, '/clients', 'Review them', { state: 'pending' });
      const rows = items.map((client) => [
        html`${link(visit, clientPath(client), clientName(client))}
          ${client.settings.client_name && html`<div class="hint"><code>${client.id}</code></div>`}`,
        STATE_NAMES[client.state],
        SOURCE_NAMES[client.source],
        lastUse(client),
      ]);
      return {
        title: 'Apps',
        body: [
          pending.items.length > 0 &&
            visit.query.get('state') !== 'pending' &&
            html`<p>Some apps are waiting for approval. ${review}</p>`,
          filters(visit),
          table('Apps', ['App', 'State', 'Added by', 'Last used'], rows, 'No app matches.'),
          nextPage(visit, next_cursor),
          section('Dynamic registration', [
            row(
              'Initial access tokens',
              'They let a program register clients.',
              buttonTo(visit, '/clients/-/invite', 'Make or withdraw'),
            ),
          ]),
        ],
      };
    },
  });
}

export function addNewClientPage(add: AddConsolePage): void {
  const usual = formOf(clientSettings.parse({ grant_types: ['authorization_code', 'refresh_token'], scope: 'openid' }));
  add('/clients/-/new', {
    load: ({ db, tenant }) => listRoles(db, tenant.id),
    show: (visit, roles, sent = usual) => ({
      title: 'Add an app',
      body: [
        actionForm(visit, 'add', [
          field('client_id', 'Client ID', { value: sent.get('client_id'), hint: 'It cannot be changed later.' }),
          clientFields(visit.tenant, roles, sent),
          submit('Add app'),
        ]),
        backTo(visit),
      ],
    }),
    actions: {
      add: {
        done: 'The app is added.',
        async run(visit, _roles, form) {
          const input = readClientForm(form.get('client_id')?.trim() ?? '', form);
          const { client, secret } = await visit.change((unit) => addClient(unit, input));
          return secret ? secretPage(visit, client, secret) : clientPath(client);
        },
      },
    },
  });
}
