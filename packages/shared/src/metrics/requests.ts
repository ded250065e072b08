import type { Context } from 'koa';
import { measure, type Sample } from './figures.ts';

const DURATION = 'grantwell_http_request_duration_seconds';
const BOUNDS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, Number.POSITIVE_INFINITY];
const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

interface Series {
  labels: Sample['labels'];
  count: number;
  seconds: number;
  /** Not cumulative: each request is counted only under the first bound that it fits. */
  buckets: number[];
}

const series = new Map<string, Series>();

/** For a fixed path that is answered outside a router. A router sets the same field to its pattern. */
export function nameRoute(ctx: Context): void {
  ctx.routerPath = ctx.path;
}

/** The label is the route's pattern and never the path, so no caller can add a series. */
export function countRequest(ctx: Context, asked: string, status: number, seconds: number): void {
  const route: string = ctx.routerPath ?? 'other';
  const method = METHODS.has(asked) ? asked : 'other';
  const key = `${method} ${status} ${route}`;
  let own = series.get(key);
  if (!own) {
    own = { labels: { method, route, status }, count: 0, seconds: 0, buckets: BOUNDS.map(() => 0) };
    series.set(key, own);
  }
  const bucket = BOUNDS.findIndex((bound) => seconds <= bound);
  own.buckets[bucket] = (own.buckets[bucket] ?? 0) + 1;
  own.count++;
  own.seconds += seconds;
}

function histogramOf({ labels, count, seconds, buckets }: Series): Sample[] {
  let below = 0;
  const cumulative = BOUNDS.map((bound, index) => {
    below += buckets[index] ?? 0;
    const le = Number.isFinite(bound) ? bound : '+Inf';
    return { metricName: `${DURATION}_bucket`, labels: { ...labels, le }, value: below };
  });
  return [
    ...cumulative,
    { metricName: `${DURATION}_sum`, labels, value: seconds },
    { metricName: `${DURATION}_count`, labels, value: count },
  ];
}

measure('counter', 'grantwell_http_requests_total', 'Requests answered.', () =>
  [...series.values()].map(({ labels, count }) => ({ labels, value: count })),
);
measure('histogram', DURATION, "Time from a request's headers to its answer.", () =>
  [...series.values()].flatMap(histogramOf),
);
