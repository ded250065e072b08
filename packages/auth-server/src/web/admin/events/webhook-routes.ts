import { pageOfAll, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { listDeliveries, requireDelivery, resendDelivery, sendTrialEvent } from '../../../domain/events/deliveries.ts';
import {
  addWebhook,
  changeWebhook,
  newWebhook,
  noWebhook,
  removeWebhook,
  requireWebhook,
  webhookChanges,
} from '../../../domain/events/webhooks.ts';
import { rotateEndpointSecret } from '../../../domain/tenants/edit.ts';
import { webhookEndpoint } from '../../../domain/tenants/endpoint-settings.ts';
import { delivery, deliveryId, deliverySearch } from '../../../platform/events/deliveries.ts';
import { newSigningSecret } from '../../../platform/outbound/signing.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { event } from './feed-route.ts';
import { rotation, shownOnce } from './rotation.ts';

const PATH = '/api/v1/admin/webhooks';

const webhook = z.object({ id: z.string(), url: z.string(), events: z.array(z.string()) });

const route = adminRoutes('Webhooks');
const one = { params: z.object({ id: z.string() }), refusals: { 404: 'There is no such webhook.' } };
const oneDelivery = {
  params: one.params.extend({ delivery_id: deliveryId }),
  refusals: { 404: 'There is no such webhook or delivery.' },
};

export const webhookRoutes = (): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'List webhooks',
    query: pageQuery(z.string()),
    response: pageSchema(webhook),
    handle: ({ caller, query }) => pageOfAll(caller.tenant.settings.webhooks, query, ({ id }) => id),
  }),
  route('POST', PATH, {
    status: 201,
    summary: 'Add a webhook',
    description: "A secret is generated if none is given. A tenant's own administrator can name only a public address.",
    body: newWebhook,
    response: webhook.extend(shownOnce.shape),
    refusals: { 409: 'The id is taken, or the tenant has too many webhooks.' },
    async handle({ caller, body }) {
      const added = { ...body, secret: body.secret ?? newSigningSecret() };
      await caller.change((unit) => addWebhook(unit, added, { publicOnly: !caller.governsAll }));
      return added;
    },
  }),
  route('GET', `${PATH}/:id`, {
    ...one,
    summary: 'Show a webhook',
    response: webhook,
    handle: ({ caller, params }) => requireWebhook(caller.tenant.settings, params.id),
  }),
  route('PATCH', `${PATH}/:id`, {
    ...one,
    summary: 'Change a webhook',
    description: 'What is left out stays. Pending deliveries go to the new URL.',
    body: webhookChanges,
    response: webhook,
    handle: ({ caller, params, body }) =>
      caller.change((unit) => changeWebhook(unit, params.id, body, { publicOnly: !caller.governsAll })),
  }),
  route('DELETE', `${PATH}/:id`, {
    ...one,
    summary: 'Remove a webhook',
    description: 'Its pending deliveries stop.',
    async handle({ caller, params }) {
      if (!(await caller.change((unit) => removeWebhook(unit, params.id)))) throw noWebhook(params.id);
    },
  }),
  route('POST', `${PATH}/:id/rotate-secret`, {
    ...one,
    summary: "Rotate a webhook's secret",
    description: 'During the overlap, each delivery carries a signature by the old secret too.',
    body: rotation,
    response: shownOnce,
    async handle({ caller, params, body }) {
      const name = webhookEndpoint(requireWebhook(caller.tenant.settings, params.id).id);
      return { secret: await caller.change((unit) => rotateEndpointSecret(unit, name, body.overlap, body.secret)) };
    },
  }),
  route('POST', `${PATH}/:id/test`, {
    ...one,
    summary: 'Send a trial event',
    description: 'Queues webhook.tested for this webhook alone. Its deliveries show what came of it.',
    handle: ({ caller, params }) => caller.change((unit) => sendTrialEvent(unit, params.id)),
  }),
];

export const deliveryRoutes = ({ db }: Store): AdminRoute[] => [
  route('GET', `${PATH}/:id/deliveries`, {
    ...one,
    summary: "List a webhook's deliveries",
    description: 'The latest first.',
    query: deliverySearch,
    response: pageSchema(delivery),
    handle: ({ caller, params, query }) => listDeliveries(db, caller.tenant.id, params.id, query),
  }),
  route('GET', `${PATH}/:id/deliveries/:delivery_id`, {
    ...oneDelivery,
    summary: 'Show a delivery',
    response: delivery.extend({ event }),
    handle: ({ caller, params }) => requireDelivery(db, caller.tenant.id, params.id, params.delivery_id),
  }),
  route('POST', `${PATH}/:id/deliveries/:delivery_id/resend`, {
    ...oneDelivery,
    summary: 'Send a delivery again',
    description: 'The event and its id stay the same, and its tries start anew.',
    handle: ({ caller, params }) => caller.change((unit) => resendDelivery(unit, params.id, params.delivery_id)),
  }),
];
