import { PREPARED, type Queryable } from '@grantwell/shared/database';
import type { TenantTransaction } from '../storage/store.ts';
import { after, DAY, epochSeconds, fromEpochSeconds, HOUR, now } from '../time/clock.ts';

type Entry = { type: string; userId?: string | undefined; clientId?: string | undefined };

/** Only `emit` calls this. Returns the rows of `select`, which reads the new entries as `added` in the same statement. */
export async function recordEntries<Row>({ tx, tenant, actor }: TenantTransaction, entries: Entry[], select: string) {
  // A proxy can pass on any text as an address, and an index takes only so much.
  const address = actor.address?.slice(0, 100);
  const rows = entries.map(({ type, userId, clientId, ...detail }) => ({ type, userId, clientId, detail }));
  const selected = await tx.query<Row>(
    `WITH added AS (
       INSERT INTO grantwell.audit_log (tenant_id, at, actor, address, action, user_id, client_id, detail)
       SELECT $1, $2, $3, $4, * FROM jsonb_to_recordset($5) AS e (type text, "userId" text, "clientId" text, detail jsonb)
       RETURNING id, action, user_id, detail)
     ${select}`,
    [tenant.id, now(), actor.name, address, JSON.stringify(rows)],
    PREPARED,
  );
  for (const { type } of entries) {
    const succeeded = type === 'sign_in.succeeded';
    if (succeeded || type === 'sign_in.failed') await countSignIn(tx, tenant.id, succeeded);
  }
  return selected;
}

export const PERIODS = {
  day: { steps: 24, step: HOUR },
  week: { steps: 7, step: DAY },
  month: { steps: 30, step: DAY },
};

export type Period = keyof typeof PERIODS;

export interface SignInCount {
  start: Date;
  succeeded: number;
  failed: number;
}

const startOf = (step: number, time: Date): Date => fromEpochSeconds(Math.floor(epochSeconds(time) / step) * step);

/** Sign-ins are counted as they happen, so that a chart costs the same whatever the size of the audit log. */
async function countSignIn(db: Queryable, tenantId: string, succeeded: boolean): Promise<void> {
  await db.query(
    `INSERT INTO grantwell.sign_in_counts AS c VALUES ($1, $2, pg_backend_pid() % 16, $3, $4)
     ON CONFLICT (tenant_id, hour, slot) DO UPDATE SET succeeded = c.succeeded + $3, failed = c.failed + $4`,
    [tenantId, startOf(HOUR, now()), Number(succeeded), Number(!succeeded)],
    PREPARED,
  );
}

/** By hour or by day in UTC, oldest first and with no gaps. The last one is still going on. */
export async function signInsOver(db: Queryable, tenantId: string, period: Period): Promise<SignInCount[]> {
  const { steps, step } = PERIODS[period];
  const first = after((1 - steps) * step, startOf(step, now()));
  const rows = await db.query<SignInCount>(
    `SELECT date_bin($3 * interval '1 second', hour, $2) AS start, sum(succeeded)::int AS succeeded, sum(failed)::int AS failed
     FROM grantwell.sign_in_counts WHERE tenant_id = $1 AND hour >= $2 GROUP BY 1`,
    [tenantId, first, step],
  );
  return Array.from({ length: steps }, (_, index) => {
    const start = after(index * step, first);
    return rows.find((row) => row.start.getTime() === start.getTime()) ?? { start, succeeded: 0, failed: 0 };
  });
}
