import { recordEntries } from '../audit/record.ts';
import { enqueue, type Job } from '../jobs/queue.ts';
import type { TenantTransaction } from '../storage/store.ts';
import type { Event } from './events.ts';
import { OWED, type Owed, queueDeliveries } from './queue-deliveries.ts';

/**
 * Writes the audit entry, and queues the event's webhooks and the jobs that it causes. All commit with the change, or not
 * at all. The event shows its user as they are now, so call this after changing them and before deleting them.
 */
export async function emit(unit: TenantTransaction, event: Event | Event[], ...jobs: (Job | undefined)[]) {
  await queueDeliveries(unit, await recordEntries<Owed>(unit, [event].flat(), OWED));
  await enqueue(unit, jobs);
}
