import { eventually } from '../harness/eventually.js';
import { startWebhookReceiver } from '../harness/webhook-receiver.js';
import { newTenant } from './feed.js';

export async function receiverFor(t) {
  const receiver = await startWebhookReceiver();
  t.teardown(receiver.close);
  return receiver;
}

/** A tenant whose webhook `crm` takes these events, and its receiver. */
export async function hookedTenant(t, stack, events) {
  const receiver = await receiverFor(t);
  const site = await newTenant(stack, { webhooks: [receiver.webhook(events)] });
  return { site, receiver };
}

/** Waits until the latest delivery of `crm` has these values, and returns it. */
export const latestIs = (site, values) =>
  eventually(`the latest delivery has ${JSON.stringify(values)}`, async () => {
    const [latest] = (await site.call('GET', '/webhooks/crm/deliveries')).body.items;
    return Object.entries(values).every(([name, value]) => latest[name] === value) && latest;
  });

/** Waits until the tenant has no job left, so that whatever has not come by then will not come. */
export const drained = (stack, { id }) =>
  eventually('its queue is empty', async () => {
    return (await stack.db.query('SELECT FROM grantwell.jobs WHERE tenant_id = $1', [id])).length === 0;
  });

export const typesAt = ({ requests }) => requests.map(({ event }) => event.type);
