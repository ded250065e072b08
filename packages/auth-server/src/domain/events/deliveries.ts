import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import type { z } from 'zod';
import { type deliverySearch, findDelivery, searchDeliveries } from '../../platform/events/deliveries.ts';
import { emit } from '../../platform/events/emit.ts';
import { destinationOf, queueAgain } from '../../platform/events/queue-deliveries.ts';
import { findSubscription } from '../../platform/events/subscriptions.ts';
import { endRest } from '../../platform/jobs/queue.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { describeEvent } from './describe.ts';
import { noWebhook } from './webhooks.ts';

const requireSubscription = async (db: Queryable, tenantId: string, webhook: string): Promise<string> =>
  (await findSubscription(db, tenantId, webhook)) ?? Promise.reject(noWebhook(webhook));

const noDelivery = (): Refusal => new Refusal(404, 'The webhook has no such delivery, or it is no longer kept.');

export async function listDeliveries(
  db: Queryable,
  tenantId: string,
  webhook: string,
  search: z.output<typeof deliverySearch>,
) {
  return searchDeliveries(db, tenantId, await requireSubscription(db, tenantId, webhook), search);
}

/** A delivery, with the `event` that is its body. */
export async function requireDelivery(db: Queryable, tenantId: string, webhook: string, entry: string) {
  const subscription = await requireSubscription(db, tenantId, webhook);
  const found = await findDelivery(db, tenantId, { subscription, entry });
  if (!found) throw noDelivery();
  return { ...found.delivery, event: describeEvent(found.event) };
}

/** Sends the same event again, under the same id, whatever became of it before. */
export async function resendDelivery(unit: UnitOfWork, webhook: string, entry: string): Promise<void> {
  const subscription = await requireSubscription(unit.tx, unit.tenant.id, webhook);
  const event = await queueAgain(unit, { subscription, entry });
  if (!event) throw noDelivery();
  await emit(unit, { type: 'webhook.resent', webhook, event });
}

/** The event goes to this webhook alone, whichever types it takes, and even if its receiver has asked for a pause. */
export async function sendTrialEvent(unit: UnitOfWork, webhook: string): Promise<void> {
  await endRest(unit.tx, destinationOf(await requireSubscription(unit.tx, unit.tenant.id, webhook)));
  await emit(unit, { type: 'webhook.tested', webhook });
}
