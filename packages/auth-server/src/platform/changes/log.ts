import { setTimeout as sleep } from 'node:timers/promises';
import type { Transaction } from '@grantwell/shared/database';
import type { Store } from '../storage/store.ts';
import { after, HOUR } from '../time/clock.ts';

/** A node trusts its caches for this long after it began its last read of the log. */
export const LEASE_MS = 300;

/** What nodes keep in memory, and so must hear about. `collapsed` says that revocations were replaced by fewer. */
export type Cached = 'tenant' | 'client' | 'keys' | 'collapsed';

const announcing = new WeakSet<Transaction>();

/** Tells every node to forget something, if and when the transaction commits. */
export async function announce(tx: Transaction, tenantId: string, kind: Cached, subject = ''): Promise<void> {
  announcing.add(tx);
  const sql = 'INSERT INTO grantwell.change_log (tenant_id, kind, subject, expires_at) VALUES ($1, $2, $3, $4)';
  await tx.query(sql, [tenantId, kind, subject, after(HOUR)]);
}

/**
 * A transaction that returns only once every node has dropped what it made out of date.
 * So whatever the caller does next, on any node, sees the change.
 */
export async function commitEverywhere<Result>(
  { db }: Pick<Store, 'db'>,
  work: (tx: Transaction) => Promise<Result>,
): Promise<Result> {
  const [result, announced] = await db.transaction(async (tx) => [await work(tx), announcing.has(tx)] as const);
  if (announced) await sleep(LEASE_MS + 5);
  return result;
}
