import type { Queryable } from '@grantwell/shared/database';
import { isTimeToCount } from './caps.ts';
import { networkOf } from './throttle.ts';
import type { Vault } from './vault.ts';

/** How much one starter may leave unfinished, in all tenants together. An ordinary sign-in takes about 1 KiB. */
const ALLOWANCE = 16 * 1024 * 1024;

/** What a record's row and its index entries take, beside its value. */
export const ROW_BYTES = 400;

/** Who began something that may never be finished. */
export interface Starter {
  address: string;
  /** A signed-in user has an allowance of their own, so that nothing anonymous on their network can use it up. */
  userId?: string | undefined;
}

export const starterHash = (vault: Vault, tenantId: string, { address, userId }: Starter): Buffer =>
  vault.hash('starter', userId === undefined ? `network ${networkOf(address)}` : `user ${tenantId} ${userId}`);

/** SQL for the rows of `table` that have a hash in `rows`, and that nobody has locked. */
const unlocked = (table: string, rows: string): string => `hash = ANY (ARRAY(
  SELECT hash FROM grantwell.${table} WHERE hash = ANY (ARRAY(SELECT hash FROM ${rows})) FOR UPDATE SKIP LOCKED))`;

// Records that are spent or gone go first. Locked rows are skipped, so that this waits for no other request.
const DROP_OLDEST = `WITH ranked AS (
    SELECT hash, sum(bytes) OVER (
      ORDER BY (SELECT spent FROM grantwell.records r WHERE r.hash = u.hash), begun_at DESC ROWS UNBOUNDED PRECEDING
    ) AS kept FROM grantwell.unfinished_records u WHERE starter = $1
  ), dropped AS (
    DELETE FROM grantwell.unfinished_records WHERE ${unlocked('unfinished_records', 'ranked WHERE kept > $2')} RETURNING hash
  )
  DELETE FROM grantwell.records WHERE ${unlocked('records', 'dropped')}`;

/**
 * Call it after a starter has stored `bytes` more. Past the allowance their oldest records are dropped, and nothing is
 * refused: behind a proxy that is not trusted all callers are one network, and a refusal would let one stop them all.
 */
export async function keepWithinAllowance(db: Queryable, starter: Buffer, bytes: number): Promise<void> {
  if (isTimeToCount(bytes, ALLOWANCE)) await db.query(DROP_OLDEST, [starter, ALLOWANCE]);
}
