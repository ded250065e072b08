import { cancelJobs, endRest, enqueue, type Job } from '../jobs/queue.ts';
import type { TenantTransaction } from '../storage/store.ts';
import { after, DAY } from '../time/clock.ts';
import { AUDIT_ONLY } from './stored.ts';
import { matches } from './types.ts';

/** How long a delivery is tried for. */
export const TRIED_FOR_DAYS = 3;

/** One event, by its audit entry, for one webhook. It is also the job's payload: the event is read at each try. */
export interface DeliveryKey {
  entry: string;
  subscription: string;
}

/** `changedUser` is set for the events that change a user's fields. */
export type Owed = DeliveryKey & { changedUser: string | null };

/** SQL for the `Owed` deliveries of the tenant `$1`'s audit entries in `added`. A trial goes to its own webhook alone. */
export const OWED = `SELECT added.id AS entry, s.id AS subscription,
    CASE WHEN action ~ '^user[.](created|updated|disabled|enabled|deleted|handed_over)$' THEN user_id END AS "changedUser"
  FROM added JOIN grantwell.webhook_subscriptions s ON s.tenant_id = $1 AND CASE action
    WHEN 'webhook.tested' THEN webhook = detail ->> 'webhook' ELSE ${matches('patterns', 'action')} END
  WHERE NOT ${AUDIT_ONLY} ORDER BY added.id`;

export const destinationOf = (subscription: string): string => `webhook ${subscription}`;

const keyOf = ({ entry, subscription }: DeliveryKey): string => `webhook ${subscription} ${entry}`;

/** SQL for `keyOf` the delivery `d`. */
export const JOB_KEY = `'webhook ' || d.subscription || ' ' || d.entry`;

const jobFor = ({ entry, subscription }: DeliveryKey, changedUser?: string | null): Job<DeliveryKey> => ({
  kind: 'webhook',
  destination: destinationOf(subscription),
  key: keyOf({ entry, subscription }),
  // Only changes are kept in order. One user can have any number of sign-ins, and claims are slow behind a long sequence.
  ...(changedUser && { sequence: `${subscription} ${changedUser}` }),
  payload: { entry, subscription },
  expiresAt: after(TRIED_FOR_DAYS * DAY),
});

/** Takes two statements for any number, and none for none. */
export async function queueDeliveries(unit: TenantTransaction, owed: Owed[]): Promise<void> {
  if (owed.length === 0) return;
  await unit.tx.query(
    `INSERT INTO grantwell.webhook_deliveries (tenant_id, entry, subscription)
     SELECT $1, * FROM unnest($2::bigint[], $3::uuid[])`,
    [unit.tenant.id, owed.map(({ entry }) => entry), owed.map(({ subscription }) => subscription)],
  );
  const jobs = owed.map((one) => jobFor(one, one.changedUser));
  await enqueue(unit, jobs);
}

/** Starts a delivery's tries anew, whatever has become of it. Returns its event's id, unless there is no such delivery. */
export async function queueAgain(unit: TenantTransaction, key: DeliveryKey): Promise<string | undefined> {
  const [event] = await unit.tx.query<{ id: string }>(
    `UPDATE grantwell.webhook_deliveries d SET delivered = false FROM grantwell.events e
     WHERE d.tenant_id = $1 AND d.entry = $2 AND subscription = $3 AND e.entry = d.entry RETURNING e.id`,
    [unit.tenant.id, key.entry, key.subscription],
  );
  if (!event) return undefined;
  await cancelJobs(unit, 'key', keyOf(key));
  await endRest(unit.tx, destinationOf(key.subscription));
  await enqueue(unit, [jobFor(key)]);
  return event.id;
}
