import { setTimeout as sleep } from 'node:timers/promises';
import type { Transaction } from '@grantwell/shared/database';
import type { Store } from '../storage/store.ts';
import { LEASE_MS } from './follow.ts';
import { hasAnnounced } from './log.ts';

/**
 * A transaction that returns only once every node has dropped what it made out of date.
 * So whatever the caller does next, on any node, sees the change.
 */
export async function commitEverywhere<Result>(
  { db }: Pick<Store, 'db'>,
  work: (tx: Transaction) => Promise<Result>,
): Promise<Result> {
  const [result, announced] = await db.transaction(async (tx) => [await work(tx), hasAnnounced(tx)] as const);
  if (announced) await sleep(LEASE_MS + 5);
  return result;
}
