import type { Queryable } from '@grantwell/shared/database';

export const TICK_MS = 400;

const SINCE_TICK = 'extract(epoch FROM clock_timestamp() - ticked_at)';

/** A gap between ticks counts for a second at most, so an outage, however long, hardly moves this clock. */
const READING = `seconds + least(greatest(${SINCE_TICK}, 0), 1)`;

/** SQL for the seconds that the database has been serving. The refresh grace period is measured on it. */
export const UPTIME = `(SELECT ${READING} FROM grantwell.latest_tick())`;

/** Every node calls this. Whichever comes first moves the clock. */
export async function tick(db: Queryable): Promise<void> {
  await db.query(`UPDATE grantwell.uptime SET seconds = ${READING}, ticked_at = clock_timestamp()
    WHERE seconds = (SELECT seconds FROM grantwell.latest_tick()) AND ${SINCE_TICK} NOT BETWEEN 0 AND 0.3`);
}
