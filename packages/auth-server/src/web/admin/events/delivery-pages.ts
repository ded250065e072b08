import { type Content, html } from '@grantwell/shared/http/html';
import type { Page as ListPage } from '@grantwell/shared/json-api/paging';
import { parseInput } from '@grantwell/shared/parse';
import { requireDelivery, resendDelivery } from '../../../domain/events/deliveries.ts';
import { copyable, row, section, timeOf } from '../../../http/pages/fields.ts';
import { type Delivery, deliveryId } from '../../../platform/events/deliveries.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { actionButton, link, nextPage, table } from '../console/parts.ts';

export const webhookPath = (id: string, rest = ''): string => `/webhooks/${encodeURIComponent(id)}${rest}`;

const STATUSES = { pending: 'Pending', delivered: 'Delivered', failed: 'Failed' };

export const statusOf = ({ status, last_cause }: Delivery): Content =>
  html`<span class="event ${status !== 'delivered' && last_cause && 'bad'}">${STATUSES[status]}</span>`;

const when = (time: string | null): Content => time && timeOf(new Date(time));

const lastTryOf = ({ last_cause, last_answer }: Delivery): Content =>
  last_cause ?? (last_answer && `the receiver answered ${last_answer}`);

export function deliveryList(visit: Visit, webhook: string, { items, next_cursor }: ListPage<Delivery>): Content {
  const rows = items.map((one) => [
    when(one.timestamp),
    link(visit, webhookPath(webhook, `/deliveries/${one.id}`), one.type),
    [statusOf(one), html`<div class="hint">${lastTryOf(one)}</div>`],
    String(one.tries),
    when(one.next_try_at),
  ]);
  const other = visit.query.has('delivered')
    ? link(visit, webhookPath(webhook), 'Show all')
    : link(visit, webhookPath(webhook), 'Show only those that are pending or have failed', { delivered: 'false' });
  return [
    html`<p class="hint">${other}</p>`,
    table('List of deliveries', ['When', 'Event', 'Status', 'Tries', 'Next try'], rows),
    nextPage(visit, next_cursor),
  ];
}

export function addDeliveryPage(add: AddConsolePage): void {
  add('/webhooks/:id/deliveries/:delivery_id', {
    async load({ db, tenant, params: { id: webhook = '', delivery_id } }) {
      return { webhook, delivery: await requireDelivery(db, tenant.id, webhook, parseInput(deliveryId, delivery_id)) };
    },
    show: (visit, { webhook, delivery }) => ({
      title: delivery.type,
      body: [
        html`<p>A delivery of the webhook ${link(visit, webhookPath(webhook), webhook)}.</p>`,
        section('Status', [
          row(statusOf(delivery), `Tries so far: ${delivery.tries}`, actionButton(visit, 'resend', 'Send again')),
          delivery.last_try_at && row('Last try', [when(delivery.last_try_at), ': ', lastTryOf(delivery)]),
          delivery.next_try_at && row('Next try', when(delivery.next_try_at)),
        ]),
        section('Body', copyable(JSON.stringify(delivery.event, null, 2))),
      ],
    }),
    actions: {
      resend: {
        done: 'The event is on its way again. Reload this page to see what came of it.',
        run: ({ change }, { webhook, delivery }) =>
          change((unit) => resendDelivery(unit, webhook, delivery.id)).then(() => undefined),
      },
    },
  });
}
