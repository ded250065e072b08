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
import { lastUse, rotateByForm, rotationFields, STATE_NAMES, secretStatus } from '../../parts/clients.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { Action, AddConsolePage, Visit } from '../console/pages.ts';
import { actionButton, actionForm, buttonTo, link, userPath } from '../console/parts.ts';
import { clientFields, formOf, readClientForm } from './form.ts';
import { backTo, clientPath, SOURCE_NAMES, secretPage } from './parts.ts';

const clientOf = ({ db, tenant, params }: Visit): Promise<Client> => requireClient(db, tenant.id, params.id ?? '');

const changing = (
  done: string,
  work: (unit: UnitOfWork, id: string, form: URLSearchParams) => Promise<unknown>,
): Action<Client> => ({
  done,
  run: ({ change }, client, form) => change((unit) => work(unit, client.id, form)).then(() => clientPath(client)),
});

const approveAsSeen = (unit: UnitOfWork, id: string, form: URLSearchParams): Promise<void> =>
  approveClient(unit, id, { name: form.get('if_name') ?? '', scope: form.get('if_scope') ?? '' });

function stateRow(visit: Visit, client: Client): Content {
  const forItself = client.settings.grant_types.includes('client_credentials');
  const effect = `Approving lets it ${forItself ? 'get tokens for itself, with no user' : 'ask users for access'}.`;
  const approve = actionForm(visit, 'approve', [
    hidden('if_name', client.settings.client_name ?? ''),
    hidden('if_scope', client.settings.scope),
    html`<button type="submit" class="primary">Approve</button>`,
  ]);
  const [detail, actions]: Content[] = {
    enabled: ['It can get tokens.', buttonTo(visit, clientPath(client, '/disable'), 'Disable')],
    disabled: ['It gets no tokens. Enabling it revives none of its old ones.', actionButton(visit, 'enable', 'Enable')],
    pending: [effect, [approve, buttonTo(visit, clientPath(client, '/reject'), 'Reject')]],
    rejected: [effect, approve],
  }[client.state];
  return row(STATE_NAMES[client.state], detail, actions);
}

async function facts(visit: Visit, client: Client): Promise<Content> {
  const owner = client.ownerId && (await findUser(visit.db, client.tenantId, client.ownerId));
  const by = owner ? link(visit, userPath(owner), owner.username) : SOURCE_NAMES[client.source];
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

export function addClientPage(add: AddConsolePage): void {
  add('/clients/:id', {
    load: clientOf,
    async show(visit, client, sent) {
      const thirdParty = isSelfRegistered(client);
      const form = sent?.get('action') === 'save' ? sent : formOf(client.settings);
      const fields = clientFields(visit.tenant, await listRoles(visit.db, client.tenantId), form, thirdParty);
      const remove = buttonTo(visit, clientPath(client, '/delete'), 'Delete app', 'danger');
      return {
        title: clientName(client),
        lead: html`Client ID <code>${client.id}</code>${thirdParty && ' · A third party’s app'}`,
        body: [
          stateRow(visit, client),
          await facts(visit, client),
          section('Settings', actionForm(visit, 'save', [fields, submit('Save')])),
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
    done: 'The app is disabled.',
    work: (unit: UnitOfWork, id: string) => setClientDisabled(unit, id, true),
  },
  Reject: {
    warning: 'It gets no tokens, and any that it has stop at once. You can still approve it later.',
    done: 'The app is rejected.',
    work: rejectClient,
  },
  Delete: {
    warning: 'All of its users are signed out of it, and its tokens stop at once. This cannot be undone.',
    done: 'The app is deleted.',
    work: deleteClient,
    next: '/clients',
  },
};

export function addConfirmationPages(add: AddConsolePage): void {
  for (const [verb, { warning, work, ...outcome }] of Object.entries(CONFIRMATIONS)) {
    addConfirmation(add, `/clients/:id/${verb.toLowerCase()}`, {
      ...outcome,
      load: clientOf,
      title: (client) => `${verb} ${clientName(client)}?`,
      text: () => html`<p>${warning}</p>`,
      button: `${verb} app`,
      run: ({ change }, { id }) => change<unknown>((unit) => work(unit, id)),
      back: clientPath,
    });
  }
  add('/clients/:id/secret', {
    load: clientOf,
    show: (visit, client) => ({
      title: `Rotate the secret of ${clientName(client)}`,
      body: [actionForm(visit, 'rotate', rotationFields()), backTo(visit, client)],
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
