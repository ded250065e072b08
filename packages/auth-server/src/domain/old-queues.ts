import { anyRow } from '@grantwell/shared/database';
import { enqueue } from '../platform/jobs/queue.ts';
import { ORDINARY_MAIL } from '../platform/mail/mail.ts';
import type { Store } from '../platform/storage/store.ts';
import { now } from '../platform/time/clock.ts';
import { type EndedSignIn, logoutJob } from './revocation/logouts.ts';

/** Deletes and returns the rows that are due by `$1`. One that a node of 0.1.0 is sending is not due. */
const takeDue = (table: 'outbox' | 'logouts'): string => `DELETE FROM grantwell.${table} WHERE ctid = ANY (ARRAY(
  SELECT ctid FROM grantwell.${table} WHERE due_at <= $1 ORDER BY due_at LIMIT 500 FOR UPDATE SKIP LOCKED)) RETURNING`;

/** Moves what 0.1.0 has put in its two queues, before an upgrade or during one, into the one queue. */
export async function drainOldQueues({ db, vault }: Store): Promise<void> {
  if (!(await anyRow(db, 'SELECT FROM grantwell.outbox UNION ALL SELECT FROM grantwell.logouts LIMIT 1'))) return;
  // A mail keeps its id, under which it is encrypted and by which a mailbox drops a second copy.
  await db.query(
    `WITH mail AS (${takeDue('outbox')} *)
     INSERT INTO grantwell.jobs (id, tenant_id, kind, destination, sealed, tries, due_at, expires_at)
     SELECT id, tenant_id, 'mail', $2 || tenant_id, sealed, tries, due_at, expires_at FROM mail ORDER BY position`,
    [now(), ORDINARY_MAIL],
  );
  await db.transaction(async (tx) => {
    const logouts = await tx.query<EndedSignIn & { id: string; expiresAt: Date }>(
      `${takeDue('logouts')} tenant_id AS id, expires_at AS "expiresAt", sid, client_id AS "clientId", user_id AS "userId"`,
      [now()],
    );
    for (const { id, expiresAt, ...logout } of logouts) {
      await enqueue({ tx, vault, tenant: { id } }, [logoutJob(id, logout, expiresAt)]);
    }
  });
}
