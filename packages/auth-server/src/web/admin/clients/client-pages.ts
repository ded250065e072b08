import { type Content, html } from '@grantwell/shared/http/html';
import { approveClient, rejectClient } from '../../../domain/clients/approval.ts';
import { deleteClient, setClientDisabled, updateClient } from '../../../domain/clients/edit.ts';
import { type Client, clientName, requireClient } from '../../../domain/clients/find.ts';
import { usesSecret } from '../../../domain/clients/settings.ts';
import { isSelfRegistered } from '../../../domain/clients/third-party.ts';
import { listRoles } from '../../../domain/tenants/roles.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { findUser } from '../../../domain/users/find.ts';
import { hidden, row, section, submit, timeOf } from '../../../http/pages/fields.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { lastUse, rotateByForm, rotationFields, STATE_NAMES, secretStatus } from '../../parts/clients.ts';
import { confirmation } from '../console/confirm.ts';
import type { Action, AddConsolePage, Visit } from '../console/pages.ts';
import { actionButton, actionForm, buttonTo, link } from '../console/parts.ts';
import { clientFields, formOf, readClientForm } from './form.ts';
import { backTo, clientPath, SOURCE_NAMES, secretPage } from './parts.ts';

const clientOf = ({ db }: Store, { tenant, params }: Visit): Promise<Client> =>
  requireClient(db, tenant.id, params.id ?? '');

/** An action that ends on the client's page, unless told. */
const changing = (
  done: string,
  work: (unit: UnitOfWork, id: string, form: URLSearchParams) => Promise<unknown>,
  next?: string,
): Action<Client> => ({
  done,
  run: (visit, client, form) =>
    visit.change((unit) => work(unit, client.id, form)).then(() => next ?? clientPath(client)),
});

const approveAsSeen = (unit: UnitOfWork, id: string, form: URLSearchParams): Promise<void> =>
  approveClient(unit, id, { name: form.get('if_name') ?? '', scope: form.get('if_scope') ?? '' });

function stateRow({ vault }: Store, visit: Visit, client: Client): Content {
  const forItself = client.settings.grant_types.includes('client_credentials');
  const effect = `Approving lets it ${forItself ? 'get tokens for itself, with no user' : 'ask users for access'}.`;
  const approve = actionForm(vault, visit, 'approve', [
    hidden('if_name', client.settings.client_name ?? ''),
    hidden('if_scope', client.settings.scope),
    html`<button type="submit" class="primary">Approve</button>`,
  ]);
  const [detail, actions]: Content[] = {
    enabled: ['It can get tokens.', buttonTo(visit, clientPath(client, '/disable'), 'Disable')],
    disabled: [
      'It gets no tokens. Enabling it revives none of its old ones.',
      actionButton(vault, visit, 'enable', 'Enable'),
    ],
    pending: [effect, [approve, buttonTo(visit, clientPath(client, '/reject'), 'Reject')]],
    rejected: [effect, approve],
  }[client.state];
  return row(STATE_NAMES[client.state], detail, actions);
}

async function facts({ db }: Store, visit: Visit, client: Client): Promise<Content> {
  const owner = client.ownerId && (await findUser(db, client.tenantId, client.ownerId));
  const by = owner
    ? link(visit, `/users/${encodeURIComponent(owner.id)}`, owner.username)
    : SOURCE_NAMES[client.source];
  const expiry = client.expiresAt && html` · Deleted on ${timeOf(client.expiresAt)} unless it is used`;
  return [
    row('Added by', html`${by} · ${timeOf(client.createdAt)}`),
    row(
      'Last used',
      html`${lastUse(client)}${expiry} · ${link(visit, '/audit', 'Its events', { client_id: client.id })}`,
    ),
    usesSecret(client.settings) &&
      row('Secret', secretStatus(client), buttonTo(visit, clientPath(client, '/secret'), 'Rotate secret')),
  ];
}

export function addClientPage(add: AddConsolePage, store: Store): void {
  add('/clients/:id', {
    load: (visit) => clientOf(store, visit),
    async show(visit, client, sent) {
      const thirdParty = isSelfRegistered(client);
      const form = sent?.get('action') === 'save' ? sent : formOf(client.settings);
      const fields = clientFields(visit.tenant, await listRoles(store.db, client.tenantId), form, thirdParty);
      const remove = buttonTo(visit, clientPath(client, '/delete'), 'Delete app', 'danger');
      return {
        title: clientName(client),
        lead: html`Client ID <code>${client.id}</code>${thirdParty && ' · A third party’s app'}`,
        body: [
          stateRow(store, visit, client),
          await facts(store, visit, client),
          section('Settings', actionForm(store.vault, visit, 'save', [fields, submit('Save')])),
          section('Deleting', row('Delete this app', 'Its grants and tokens end at once.', remove)),
        ],
      };
    },
    actions: {
      save: changing('The changes are saved.', (unit, id, form) => updateClient(unit, readClientForm(id, form))),
      approve: changing('The app is approved.', approveAsSeen),
      enable: changing('The app is enabled.', (unit, id) => setClientDisabled(unit, id, false)),
    },
  });
}

const CONFIRMATIONS = {
  Disable: {
    warning: 'All of its users are signed out of it, and its tokens stop at once. You can enable it again.',
    action: changing('The app is disabled.', (unit, id) => setClientDisabled(unit, id, true)),
  },
  Reject: {
    warning: 'It gets no tokens, and any that it has stop at once. You can still approve it later.',
    action: changing('The app is rejected.', rejectClient),
  },
  Delete: {
    warning: 'All of its users are signed out of it, and its tokens stop at once. This cannot be undone.',
    action: changing('The app is deleted.', deleteClient, '/clients'),
  },
};

export function addConfirmationPages(add: AddConsolePage, store: Store): void {
  const load = (visit: Visit): Promise<Client> => clientOf(store, visit);
  for (const [verb, { warning, action }] of Object.entries(CONFIRMATIONS)) {
    add(`/clients/:id/${verb.toLowerCase()}`, {
      load,
      show: (visit, client) => ({
        title: `${verb} ${clientName(client)}?`,
        body: confirmation(store.vault, visit, html`<p>${warning}</p>`, `${verb} app`, clientPath(client)),
      }),
      actions: { confirm: action },
    });
  }
  add('/clients/:id/secret', {
    load,
    show: (visit, client) => ({
      title: `Rotate the secret of ${clientName(client)}`,
      body: [actionForm(store.vault, visit, 'rotate', rotationFields()), backTo(visit, client)],
    }),
    actions: {
      rotate: {
        done: 'The app has a new secret.',
        run: async (visit, client, form) =>
          secretPage(visit, client, await visit.change((unit) => rotateByForm(unit, client.id, form))),
      },
    },
  });
}
