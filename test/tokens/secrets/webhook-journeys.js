import { ADMIN, administered, CLIENTS } from '../../administering/administrators.js';
import { eventually } from '../../harness/eventually.js';
import { textOf } from '../../harness/visitor.js';
import { startWebhookReceiver } from '../../harness/webhook-receiver.js';
import { granted } from '../verdicts.js';

export const WEBHOOK_JOURNEYS = {
  async 'sending webhooks'(stack, keep) {
    const receiver = await startWebhookReceiver();
    const keepSecret = (secret) => {
      keep('webhook_secret', secret);
      keep('webhook_secret', Buffer.from(secret.slice('whsec_'.length), 'base64'));
    };
    keepSecret(receiver.secret);
    // Refusals put the deliveries in the log, and leave their jobs in the database.
    receiver.answer = () => 500;
    await stack.apply({ clients: CLIENTS, webhooks: [receiver.webhook(['*'])] });
    const site = await administered(stack);
    await site.call('POST', '/webhooks', receiver.webhook(['no.such'], 'refused'));
    keepSecret((await granted(site.call('POST', '/webhooks/crm/rotate-secret', {}))).secret);
    const browser = await site.browser(await site.user({ roles: [ADMIN] }));
    keepSecret(/whsec_\S+/.exec(textOf(await browser.fill('/admin/webhooks/crm/secret')))[0]);
    await site.call('POST', '/webhooks/crm/test');
    await eventually('the trial has come', () =>
      receiver.requests.some(({ event }) => event.type === 'webhook.tested'),
    );
    await site.call('DELETE', '/webhooks/crm');
    receiver.close();
  },
};
