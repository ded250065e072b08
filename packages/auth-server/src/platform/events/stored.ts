import type { Queryable, Transaction } from '@grantwell/shared/database';

/** A row of `events`. A trigger writes one for each audit entry, with the user's fields as they are at that moment. */
export interface StoredEvent {
  id: string;
  type: string;
  at: Date;
  tenantId: string;
  data: Record<string, unknown>;
  userFields: object | null;
}

/** SQL for the columns of a `StoredEvent`, from the table under the alias `e`. */
export const EVENT = 'e.id, e.type, e.at, e.tenant_id AS "tenantId", e.data, e.user_fields AS "userFields"';

export async function findEvent(db: Queryable, tenantId: string, entry: string): Promise<StoredEvent | undefined> {
  const sql = `SELECT ${EVENT} FROM grantwell.events e WHERE tenant_id = $1 AND entry = $2`;
  return (await db.query<StoredEvent>(sql, [tenantId, entry]))[0];
}

/** SQL for whether the transaction is inside `auditOnly`. The trigger asks the same. */
export const AUDIT_ONLY = `coalesce(current_setting('grantwell.audit_only', true) = 'on', false)`;

/** What `work` emits goes to the audit log alone, and to no webhook or feed. For bulk work that one event sums up. */
export async function auditOnly<Result>(tx: Transaction, work: () => Promise<Result>): Promise<Result> {
  await tx.query('SET LOCAL grantwell.audit_only = on');
  const result = await work();
  await tx.query('SET LOCAL grantwell.audit_only = off');
  return result;
}
