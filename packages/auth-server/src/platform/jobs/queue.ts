import { randomUUID } from 'node:crypto';
import { type Queryable, queryOne } from '@grantwell/shared/database';
import { BATCH } from '../storage/statements.ts';
import type { TenantTransaction } from '../storage/store.ts';
import { now } from '../time/clock.ts';

/** Something to deliver to the outside after a commit, at least once. */
export interface Job<Payload = unknown> {
  kind: 'mail' | 'logout' | 'webhook';
  /** Destinations take turns, and a node runs only a few jobs at once for each. No two tenants share one. */
  destination: string;
  /** While a job with this key waits, no second one is queued. */
  key?: string;
  /** A tenant's jobs with the same sequence run one at a time, in the order of queueing. Stored as a keyed hash. */
  sequence?: string;
  /** Stored encrypted, so it may hold links and codes. */
  payload: Payload;
  /** From this time on the job is of no use, and is no longer tried. */
  expiresAt: Date;
}

export const sealedJob = (kind: Job['kind'], id: string): string => `${kind} ${id}`;

/** The jobs run if, and only if, the transaction commits. */
export async function enqueue({ tx, vault, tenant }: Omit<TenantTransaction, 'actor'>, jobs: (Job | undefined)[]) {
  const rows = jobs
    .filter((job) => job !== undefined)
    .map(({ payload, ...job }) => {
      const id = randomUUID();
      const sequence = job.sequence && vault.hash(`${job.kind} sequence ${tenant.id}`, job.sequence).toString('hex');
      return { ...job, id, sequence, sealed: vault.seal(sealedJob(job.kind, id), payload).toString('hex') };
    });
  if (rows.length === 0) return;
  await tx.query(
    `INSERT INTO grantwell.jobs (tenant_id, due_at, id, kind, destination, key, sequence, sealed, expires_at)
     SELECT $1, $2, id, kind, destination, key, decode(sequence, 'hex'), decode(sealed, 'hex'), "expiresAt"
     FROM jsonb_to_recordset($3)
       AS job (id uuid, kind text, destination text, key text, sequence text, sealed text, "expiresAt" timestamptz)
     ON CONFLICT (key) DO NOTHING`,
    [tenant.id, now(), JSON.stringify(rows)],
  );
}

export async function cancelJobs({ tx, tenant }: TenantTransaction, by: 'key' | 'destination', value: string) {
  await tx.query(`DELETE FROM grantwell.jobs WHERE tenant_id = $1 AND ${by} = $2`, [tenant.id, value]);
}

/** Deletes one batch of a destination's jobs, for a destination that is gone and may have left any number. */
export async function dropSomeJobs(db: Queryable, kind: Job['kind'], destination: string): Promise<void> {
  await db.query(
    `DELETE FROM grantwell.jobs WHERE id = ANY (ARRAY(
       SELECT id FROM grantwell.jobs WHERE kind = $1 AND destination = $2 LIMIT ${BATCH} FOR UPDATE SKIP LOCKED))`,
    [kind, destination],
  );
}

/** Lets a resting destination's jobs start again. */
export async function endRest(db: Queryable, destination: string): Promise<void> {
  const sql = 'UPDATE grantwell.jobs SET rest_until = NULL WHERE destination = $1 AND rest_until > $2';
  await db.query(sql, [destination, now()]);
}

/** Jobs of all tenants that have yet to be delivered, and are still of use. */
export async function countWaiting(db: Queryable, kind: Job['kind']): Promise<number> {
  const sql = 'SELECT count(*)::int FROM grantwell.jobs WHERE kind = $1 AND expires_at > $2';
  return (await queryOne<{ count: number }>(db, sql, [kind, now()])).count;
}
