import type { Queryable, QueryOptions } from '@grantwell/shared/database';
import { Unavailable } from '@grantwell/shared/errors';

/**
 * Runs statements in the order of asking, so that any number of callers hold one of the pool's connections between
 * them. An outage fails those that were waiting too, or each would wait out a timeout of its own in turn.
 */
export function oneAtATime(db: Queryable): Queryable {
  let previous: Promise<unknown> = Promise.resolve();
  let outage: Unavailable | undefined;
  return {
    query<Row>(sql: string, values?: unknown[], options?: QueryOptions) {
      const earlierOutage = outage;
      const rows = previous.then(() =>
        outage === earlierOutage ? db.query<Row>(sql, values, options) : Promise.reject(outage),
      );
      previous = rows.catch((error: unknown) => {
        if (error instanceof Unavailable) outage = error;
      });
      return rows;
    },
  };
}
