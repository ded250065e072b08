import type { Log } from '@grantwell/shared/logging';
import { recordTry } from '../../platform/events/deliveries.ts';
import { outcomeOfAnswer, outcomeOfError, unreached } from '../../platform/events/outcome.ts';
import type { DeliveryKey } from '../../platform/events/queue-deliveries.ts';
import { findEvent, type StoredEvent } from '../../platform/events/stored.ts';
import { findSubscriber } from '../../platform/events/subscriptions.ts';
import { dropSomeJobs } from '../../platform/jobs/queue.ts';
import type { JobHandler } from '../../platform/jobs/worker.ts';
import type { Outbound } from '../../platform/outbound/request.ts';
import { signedHeaders } from '../../platform/outbound/signing.ts';
import type { Store } from '../../platform/storage/store.ts';
import { webhookEndpoint } from '../tenants/endpoint-settings.ts';
import { type Endpoint, readEndpoint, signingSecrets } from '../tenants/endpoints.ts';
import { describeEvent } from './describe.ts';

/** The least that Standard Webhooks recommends. */
const TIMEOUT_MS = 15_000;
/** How long a node that is stopping still waits for an answer. */
const PARTING_MS = 2000;
/** An answer that is read to its end leaves its connection for the next delivery. */
const READ_BYTES = 4096;

async function post(outbound: Outbound, endpoint: Endpoint, event: StoredEvent, stopping: AbortSignal) {
  const secrets = signingSecrets(endpoint);
  if (secrets.length === 0) return unreached('the webhook has no secret yet');
  const body = JSON.stringify(describeEvent(event));
  const headers = await signedHeaders(secrets, event.id, body);
  const limit = new AbortController();
  const { signal } = limit;
  const timers = [setTimeout(() => limit.abort(`there was no answer in ${TIMEOUT_MS / 1000} s`), TIMEOUT_MS)];
  const part = () => timers.push(setTimeout(() => limit.abort('the node stopped before the answer came'), PARTING_MS));
  if (stopping.aborted) part();
  stopping.addEventListener('abort', part);
  try {
    const request = { headers, body, publicOnly: endpoint.publicOnly, signal, read: READ_BYTES };
    return outcomeOfAnswer(await outbound.send(new URL(endpoint.url), request));
  } catch (error) {
    return signal.aborted ? unreached(String(signal.reason)) : outcomeOfError(error as Error);
  } finally {
    stopping.removeEventListener('abort', part);
    for (const timer of timers) clearTimeout(timer);
  }
}

/** Each try reads the URL and the secrets afresh, so a correction also reaches the deliveries that are pending. */
export const webhookHandler = ({ vault, outbound }: Store, log: Log): JobHandler<DeliveryKey> => ({
  kind: 'webhook',
  atOnce: 100,
  perDestination: 5,
  async run(key, { tenantId, destination, tries }, db, stopping) {
    const webhook = await findSubscriber(db, tenantId, key.subscription);
    if (!webhook) return void (await dropSomeJobs(db, 'webhook', destination));
    const event = await findEvent(db, tenantId, key.entry);
    const endpoint = await readEndpoint({ db, vault }, tenantId, webhookEndpoint(webhook));
    if (!event || !endpoint) return undefined;
    const outcome = await post(outbound, endpoint, event, stopping);
    await recordTry(db, key, outcome);
    if (outcome.cause) {
      const about = { tenant: tenantId, webhook, event: event.id, tries, reason: outcome.cause };
      log.warn(about, outcome.retry ? 'A webhook failed, and will be tried again' : 'A webhook was given up on');
    }
    return outcome.retry;
  },
});
