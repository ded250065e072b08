import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { listDeliveries, sendTrialEvent } from '../../../domain/events/deliveries.ts';
import {
  addWebhook,
  changeWebhook,
  newWebhook,
  removeWebhook,
  requireWebhook,
  type Webhook,
  webhookChanges,
} from '../../../domain/events/webhooks.ts';
import { webhookEndpoint } from '../../../domain/tenants/endpoint-settings.ts';
import { readEndpoint } from '../../../domain/tenants/endpoints.ts';
import { row, section, submit } from '../../../http/pages/fields.ts';
import type { Page } from '../../../http/pages/layout.ts';
import { deliverySearch } from '../../../platform/events/deliveries.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { actionButton, buttonTo, columnForm, filtersOf, link, saveOrCancel, table } from '../console/parts.ts';
import { list, readControls, readEdits, showControls, showForEditing, text } from '../tenants/controls.ts';
import { deliveryList, statusOf, webhookPath } from './delivery-pages.ts';
import { addRotationPage, endpointUrl, newSecret, secretPage, secretRow } from './endpoint-parts.ts';

const controlsOf = (visit: Visit) => ({
  url: endpointUrl(visit),
  events: list(
    'Events',
    'Types such as user.created, groups such as user.*, or * for all. Separate them by commas.',
    ', ',
  ),
});

const newControlsOf = (visit: Visit) => ({
  id: text('ID', { hint: 'Lower-case letters, digits and hyphens.' }),
  ...controlsOf(visit),
  secret: newSecret,
});

const webhookOf = ({ tenant, params }: Visit): Webhook => requireWebhook(tenant.settings, params.id ?? '');

async function listPage(visit: Visit, _loaded: unknown, sent?: URLSearchParams): Promise<Page> {
  const rows: Content[][] = [];
  for (const { id, url, events } of visit.tenant.settings.webhooks) {
    const [latest] = (await listDeliveries(visit.db, visit.tenant.id, id, { limit: 1 })).items;
    rows.push([link(visit, webhookPath(id), id), url, events.join(', '), latest ? statusOf(latest) : 'None yet']);
  }
  return {
    title: 'Webhooks',
    lead: 'Each event that a webhook takes is signed and posted to its URL.',
    body: [
      table('Webhooks', ['ID', 'URL', 'Events', 'Latest delivery'], rows),
      section('Add a webhook', columnForm(visit, 'add', [showControls(newControlsOf(visit), {}, sent), submit('Add')])),
    ],
  };
}

async function webhookPage(visit: Visit, { id, url, events }: Webhook): Promise<Page> {
  const endpoint = await readEndpoint(visit, visit.tenant.id, webhookEndpoint(id));
  const deliveries = await listDeliveries(visit.db, visit.tenant.id, id, filtersOf(visit, deliverySearch));
  const buttons = [
    actionButton(visit, 'test', 'Send a trial event'),
    buttonTo(visit, webhookPath(id, '/edit'), 'Edit'),
    buttonTo(visit, webhookPath(id, '/remove'), 'Remove', 'danger'),
  ];
  return {
    title: `Webhook ${id}`,
    body: [
      section('Receiver', [
        row(url, events.join(', '), buttons),
        secretRow(visit, endpoint, webhookPath(id, '/secret')),
      ]),
      section('Deliveries', deliveryList(visit, id, deliveries)),
    ],
  };
}

function editPage(visit: Visit, webhook: Webhook, sent?: URLSearchParams): Page {
  return {
    title: `Edit the webhook ${webhook.id}`,
    body: columnForm(visit, 'save', [
      showForEditing(controlsOf(visit), webhook, sent),
      saveOrCancel(visit, 'Save', webhookPath(webhook.id)),
    ]),
  };
}

export function addWebhookPages(add: AddConsolePage): void {
  add('/webhooks', {
    load: () => ({}),
    show: listPage,
    actions: {
      add: {
        done: 'The webhook is added.',
        async run(visit, _loaded, form) {
          const added = parseInput(newWebhook.required(), readControls(newControlsOf(visit), form));
          await visit.change((unit) => addWebhook(unit, added, { publicOnly: !visit.governsAll }));
          return secretPage(visit, `The secret of the webhook ${added.id}`, added.secret, webhookPath(added.id));
        },
      },
    },
  });
  add('/webhooks/:id', {
    load: webhookOf,
    show: webhookPage,
    actions: {
      test: {
        done: 'A trial event is on its way. Reload this page to see what came of it.',
        run: ({ change }, { id }) => change((unit) => sendTrialEvent(unit, id)).then(() => undefined),
      },
    },
  });
  add('/webhooks/:id/edit', {
    load: webhookOf,
    show: editPage,
    actions: {
      save: {
        done: 'The webhook is saved.',
        async run(visit, { id }, form) {
          const changes = parseInput(webhookChanges, readEdits(controlsOf(visit), form));
          await visit.change((unit) => changeWebhook(unit, id, changes, { publicOnly: !visit.governsAll }));
          return webhookPath(id);
        },
      },
    },
  });
  addRotationPage(add, '/webhooks/:id/secret', (visit) => {
    const { id } = webhookOf(visit);
    return { name: webhookEndpoint(id), what: `the webhook ${id}`, back: webhookPath(id) };
  });
  addConfirmation(add, '/webhooks/:id/remove', {
    // The second of two clicks finds it gone, which is what was asked for.
    load: (visit) => (visit.ctx.method === 'POST' ? (visit.params.id ?? '') : webhookOf(visit).id),
    title: (id) => `Remove the webhook ${id}?`,
    text: () => html`<p>Its pending deliveries stop, and its secret and its list of deliveries are gone.</p>`,
    button: 'Remove',
    run: ({ change }, id) => change((unit) => removeWebhook(unit, id)),
    done: 'The webhook is removed.',
    back: webhookPath,
    next: '/webhooks',
  });
}
