import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { eventually } from './eventually.js';

export const signingSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** Whether the `standardwebhooks` package accepts a request under this secret. */
export function verifies({ body, headers }, secret) {
  try {
    return Boolean(new Webhook(secret).verify(body, headers));
  } catch {
    return false;
  }
}

/** A team's endpoint for webhooks. A test may replace `answer`, which gives a status, or `[status, headers]`. */
export async function startWebhookReceiver() {
  let open = 0;
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const sent = { path: request.url, headers: request.headers, body, event: JSON.parse(body) };
    sent.verified = verifies(sent, receiver.secret);
    receiver.requests.push(sent);
    receiver.mostAtOnce = Math.max(receiver.mostAtOnce, ++open);
    response.once('close', () => open--);
    response.writeHead(...[await receiver.answer(sent)].flat()).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const receiver = {
    url: `http://127.0.0.1:${server.address().port}/events`,
    secret: signingSecret(),
    answer: () => 204,
    /** Every request so far, with its `event`, and whether it was `verified` under `secret` when it came. */
    requests: [],
    mostAtOnce: 0,
    /** The tenant's setting for this receiver. */
    webhook: (events, id = 'crm') => ({ id, url: receiver.url, secret: receiver.secret, events }),
    /** Waits until there have been this many requests, and returns them all. */
    received: (count) => eventually(`${count} have come`, () => receiver.requests.length >= count && receiver.requests),
    close: () => server.close().closeAllConnections(),
  };
  return receiver;
}
