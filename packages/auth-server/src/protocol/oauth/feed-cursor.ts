import { Refusal } from '@grantwell/shared/errors';
import type { Batch } from '../../platform/changes/follow.ts';

/**
 * A transaction that is open this long stops holding the cursor back, and is named in it instead. Shorter ones are not,
 * so that a cursor is nearly always a plain number, which is all that a node of 0.1.0 can read.
 */
const LONG_OPEN_MS = 1000;
const MOST_NAMED = 32;
const SHAPE = new RegExp(`^\\d{1,20}(_\\d{1,20}){0,${MOST_NAMED}}$`);

/** A guard has the entries of all transactions below `next`, apart from those that were still `open`. */
export interface Cursor {
  next: bigint;
  open: bigint[];
}

export function parseCursor(text: string): Cursor {
  if (!SHAPE.test(text)) throw new Refusal(400, 'after must be a cursor of this feed');
  const [next = 0n, ...open] = text.split('_').map(BigInt);
  return { next, open };
}

export const isNewTo = ({ next, open }: Cursor, txid: bigint): boolean => txid >= next || open.includes(txid);

/** Returns a function that gives the cursor of a guard that has been told of a batch, and of all before it. */
export function trackCursor(): (batch: Batch) => string {
  let firstSeen = new Map<bigint, number>();
  return ({ newest, running }) => {
    const now = performance.now();
    firstSeen = new Map(running.map((txid) => [txid, firstSeen.get(txid) ?? now]));
    const open: bigint[] = [];
    // Postgres lists them in rising order.
    for (const [txid, since] of firstSeen) {
      if (txid > newest) break;
      if (now - since < LONG_OPEN_MS || open.length === MOST_NAMED) return [txid, ...open].join('_');
      open.push(txid);
    }
    return [newest + 1n, ...open].join('_');
  };
}
