import { recordEntries } from '../audit/record.ts';
import { enqueue, type Job } from '../jobs/queue.ts';
import type { TenantTransaction } from '../storage/store.ts';
import type { Event } from './events.ts';

/** Writes the audit entry, and queues the jobs that the event causes. Both commit with the change, or not at all. */
export async function emit(unit: TenantTransaction, event: Event | Event[], ...jobs: (Job | undefined)[]) {
  await recordEntries(unit, [event].flat());
  await enqueue(unit, jobs);
}
