import type { Queryable } from '@grantwell/shared/database';
import { after, DAY, epochSeconds, fromEpochSeconds, HOUR, now } from '../time/clock.ts';
import type { HookName } from './contract.ts';

export const VIAS = ['module', 'http'] as const;
export const OUTCOMES = ['answered', 'nothing', 'denied', 'failed'] as const;

export type Via = (typeof VIAS)[number];

/** What is kept of a call: nothing of its event but two ids, and nothing of its answer. */
export interface Call {
  /** In milliseconds since 1970. */
  at: number;
  ms: number;
  outcome: (typeof OUTCOMES)[number];
  /** Why it failed, or what was ignored in its answer. */
  cause?: string | undefined;
  user_id?: string | undefined;
  client_id?: string | undefined;
}

export interface CallSummary {
  hook: HookName;
  via: Via;
  calls: number;
  denials: number;
  failures: number;
  total_ms: number;
  slowest_ms: number;
  /** Newest first. */
  recent: Call[];
  /** Apart, so that a rush of good calls does not push them out. */
  recent_failures: Call[];
}

const KEPT = 20;

const NO_CALLS = { calls: 0, denials: 0, failures: 0, total_ms: 0, slowest_ms: 0 };

const newest = (column: string): string =>
  `${column} = jsonb_path_query_array(excluded.${column} || c.${column}, '$[0 to ${KEPT - 1}]')`;

// In one order, so that two nodes cannot deadlock.
const ADD = `INSERT INTO grantwell.hook_calls AS c
  SELECT n.* FROM jsonb_populate_recordset(NULL::grantwell.hook_calls, $1) n
  WHERE EXISTS (SELECT FROM grantwell.tenants WHERE id = n.tenant_id AND NOT deleting) ORDER BY tenant_id, hook, via
  ON CONFLICT (tenant_id, hook, via, hour) DO UPDATE SET calls = c.calls + excluded.calls,
    denials = c.denials + excluded.denials, failures = c.failures + excluded.failures,
    total_ms = c.total_ms + excluded.total_ms, slowest_ms = greatest(c.slowest_ms, excluded.slowest_ms),
    ${newest('recent')}, ${newest('recent_failures')}`;

/** Counts calls in memory, so that a call costs no write. */
export interface CallCounter {
  count(tenantId: string, hook: HookName, via: Via, call: Call): void;
  /** Adds what was counted to the figures of all nodes. If that fails, those calls are not shown. */
  save(db: Queryable): Promise<void>;
}

function keep(calls: Call[], call: Call): void {
  if (calls.unshift(call) > KEPT) calls.pop();
}

export function createCallCounter(): CallCounter {
  const unsaved = new Map<string, CallSummary & { tenant_id: string }>();
  return {
    count(tenantId, hook, via, call) {
      const key = `${tenantId} ${hook} ${via}`;
      const sum = unsaved.get(key) ?? { tenant_id: tenantId, hook, via, ...NO_CALLS, recent: [], recent_failures: [] };
      if (sum.calls++ === 0) unsaved.set(key, sum);
      sum.total_ms += call.ms;
      sum.slowest_ms = Math.max(sum.slowest_ms, call.ms);
      keep(sum.recent, call);
      if (call.outcome === 'denied') sum.denials++;
      if (call.outcome !== 'failed') return;
      sum.failures++;
      keep(sum.recent_failures, call);
    },
    async save(db) {
      const hour = fromEpochSeconds(Math.floor(epochSeconds() / HOUR) * HOUR);
      const rows = [...unsaved.values()].map((sum) => ({ ...sum, hour }));
      unsaved.clear();
      if (rows.length > 0) await db.query(ADD, [JSON.stringify(rows)]);
    },
  };
}

const latest = (lists: Call[][]): Call[] =>
  lists
    .flat()
    .sort((a, b) => b.at - a.at)
    .slice(0, KEPT);

/** The calls of the last day or so, on all nodes, for each hook that had any. */
export async function summariseCalls(db: Queryable, tenantId: string): Promise<CallSummary[]> {
  const rows = await db.query<Omit<CallSummary, 'recent' | 'recent_failures'> & Record<'all' | 'failed', Call[][]>>(
    `SELECT hook, via, sum(calls)::float8 AS calls, sum(denials)::float8 AS denials, sum(failures)::float8 AS failures,
       sum(total_ms) AS total_ms, max(slowest_ms) AS slowest_ms, jsonb_agg(recent) AS all, jsonb_agg(recent_failures) AS failed
     FROM grantwell.hook_calls WHERE tenant_id = $1 AND hour > $2 GROUP BY hook, via`,
    [tenantId, after(-DAY, now())],
  );
  return rows.map(({ all, failed, ...sums }) => ({ ...sums, recent: latest(all), recent_failures: latest(failed) }));
}
