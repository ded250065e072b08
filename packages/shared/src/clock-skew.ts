import { type Queryable, queryOne } from './database.ts';
import { NotReady } from './errors.ts';

/** In seconds. A guard takes a feed that is this much older than the last one for a replay. */
const MOST_SKEW = 15;

/** Seconds by which this machine's clock is ahead of the database's. Negative if it is behind. */
export async function clockSkew(db: Queryable): Promise<number> {
  const before = Date.now();
  const sql = 'SELECT extract(epoch FROM clock_timestamp())::float8 * 1000 AS at';
  const { at } = await queryOne<{ at: number }>(db, sql);
  // The database read its clock at some time during the query, so only a time outside that span counts as skew.
  return (Math.max(before - at, 0) + Math.min(Date.now() - at, 0)) / 1000;
}

export const describeSkew = (seconds: number): string =>
  `clock is ${Math.round(Math.abs(seconds))} s ${seconds > 0 ? 'ahead of' : 'behind'} the database's`;

/** Lifetimes follow a node's own clock, so one that is far off would refuse live tokens, or accept dead ones. */
export async function requireClockInStep(db: Queryable): Promise<void> {
  const skew = await clockSkew(db);
  if (Math.abs(skew) > MOST_SKEW) throw new NotReady(`this node's ${describeSkew(skew)}`);
}
