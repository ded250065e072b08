import type { Queryable } from '@grantwell/shared/database';
import { after, now } from '../time/clock.ts';
import type { Job } from './queue.ts';

/** Seconds after which another node takes a job, unless the node that runs it has renewed its claim. */
const CLAIM = 45;

/** `tries` identifies the claim: once it has moved on in the table, the job is another node's. */
export type Claimed = { id: string; tenantId: string; tries: number; destination: string; sealed: Buffer };

export interface Retry {
  /** The pause between a job's tries doubles from one second up to this many. */
  longestPause: number;
  /** Seconds for which all of the destination's jobs wait, on every node. */
  rest?: number;
  /**
   * Set when no job of this kind can go now. The node starts no more until it next polls, and the job keeps its place
   * in its sequence. After any other failure it leaves the sequence, since it might fail until it expires.
   */
  outage?: boolean;
}

/**
 * A queue is often empty when Postgres samples it, and every index then looks as good as any other. No index serves
 * a condition in this form, which leaves each look-up only the one that keeps it off a backlog.
 */
const unindexed = (condition: string): string => `(${condition}) IS TRUE`;
const UNEXPIRED = unindexed('expires_at > $2');

/** SQL for whether a destination is resting at the time `$2`. */
const resting = (destination: string): string =>
  `coalesce((SELECT max(rest_until) FROM grantwell.jobs r WHERE r.destination = ${destination}) > $2, false)`;

/** The destinations that have a job due, longest wait first. Reads one index entry for each, whatever its backlog. */
export async function dueDestinations(db: Queryable, kind: Job['kind']): Promise<string[]> {
  const firstAfter = (destination: string) => `SELECT destination, due_at, position FROM grantwell.jobs
    WHERE kind = $1 AND destination > ${destination} ORDER BY destination, due_at, position LIMIT 1`;
  const rows = await db.query<{ destination: string }>(
    `WITH RECURSIVE head AS (
       (${firstAfter(`''`)}) UNION ALL SELECT next.* FROM head, LATERAL (${firstAfter('head.destination')}) AS next)
     SELECT destination FROM head WHERE due_at <= $2 AND NOT ${resting('head.destination')} ORDER BY due_at, position`,
    [kind, now()],
  );
  return rows.map((row) => row.destination);
}

/**
 * Claims a destination's next job. One with an earlier job in its sequence gives its turn to that job, even of another
 * destination, so that keeping the order never puts it behind that destination's backlog.
 */
export async function claim(db: Queryable, kind: Job['kind'], destination: string): Promise<Claimed | undefined> {
  const [job] = await db.query<Claimed>(
    `UPDATE grantwell.jobs SET due_at = $4, tries = tries + 1 WHERE id = (
       SELECT free.id FROM grantwell.jobs turn, LATERAL (
         SELECT id FROM grantwell.jobs WHERE ${unindexed('due_at <= $2')} AND id = coalesce(
           (SELECT id FROM grantwell.jobs WHERE sequence = turn.sequence AND ${UNEXPIRED} ORDER BY position LIMIT 1),
           turn.id)
         FOR UPDATE SKIP LOCKED) AS free
       WHERE kind = $1 AND destination = $3 AND due_at <= $2 AND ${UNEXPIRED} AND NOT ${resting('$3')}
       ORDER BY due_at, position LIMIT 1
     ) RETURNING id, tenant_id AS "tenantId", tries, destination, sealed`,
    [kind, now(), destination, after(CLAIM)],
  );
  return job;
}

export async function renewClaims(db: Queryable, jobs: Claimed[]): Promise<void> {
  if (jobs.length === 0) return;
  await db.query(
    `UPDATE grantwell.jobs SET due_at = $3 WHERE id = ANY (ARRAY(
       SELECT id FROM grantwell.jobs WHERE id = ANY ($1) AND tries = ($2::int[])[array_position($1, id)]
       FOR UPDATE SKIP LOCKED))`,
    [jobs.map((job) => job.id), jobs.map((job) => job.tries), after(CLAIM)],
  );
}

export async function finish(db: Queryable, job: Claimed): Promise<void> {
  await db.query('DELETE FROM grantwell.jobs WHERE id = $1', [job.id]);
}

/** The jobs that wait for this one are postponed with it, so that no claim has to pass over them. */
export async function postpone(db: Queryable, job: Claimed, { longestPause, rest, outage }: Retry): Promise<void> {
  const dueAt = after(Math.min(2 ** (job.tries - 1), longestPause));
  await db.query(
    `WITH failed AS (
       UPDATE grantwell.jobs SET due_at = $3, rest_until = $4, sequence = CASE WHEN $5 THEN sequence END
       WHERE id = $1 AND tries = $2 RETURNING sequence)
     UPDATE grantwell.jobs SET due_at = $3 WHERE id = ANY (ARRAY(
       SELECT id FROM grantwell.jobs WHERE sequence = (SELECT sequence FROM failed) AND id <> $1
         AND ${unindexed('due_at < $3')} FOR UPDATE SKIP LOCKED))`,
    [job.id, job.tries, dueAt, rest ? after(rest) : null, outage ?? false],
  );
}
