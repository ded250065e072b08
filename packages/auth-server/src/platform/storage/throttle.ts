import { isIPv6 } from 'node:net';
import { PREPARED } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { RateLimiterPostgres } from 'rate-limiter-flexible';
import { now } from '../time/clock.ts';
import type { Rows } from './store.ts';
import type { Vault } from './vault.ts';

export interface Limit {
  name: string;
  tries: number;
  seconds: number;
}

export function tooManyTries(what: string, seconds: number): Refusal {
  const wait = seconds < 90 ? `${seconds} second${seconds === 1 ? '' : 's'}` : `${Math.ceil(seconds / 60)} minutes`;
  return new Refusal(429, `Too many ${what}. Try again in ${wait}.`, {
    code: 'too_many_requests',
    headers: { 'Retry-After': String(seconds) },
  });
}

/** Prefixes under which IPv6 carries an IPv4 address: RFC 4291 §2.5.5.2 and RFC 6052 §2.1. */
const CARRIES_IPV4 = ['0:0:0:0:0:ffff', '64:ff9b:0:0:0:0'];

/** What counts as one caller: an IPv4 address, or the /64 that one IPv6 subscriber has. */
export function networkOf(caller: string): string {
  // Some proxies add the caller's port, which changes with each connection.
  const address = caller.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').replace(/%.*/, '');
  const spelled = isIPv6(address) && URL.parse(`http://[${address}]`)?.hostname.slice(1, -1);
  if (!spelled) return address;
  const [head = [], tail = []] = spelled.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  if (!CARRIES_IPV4.includes(groups.slice(0, 6).join(':'))) return groups.slice(0, 4).join(':');
  const numbers = groups.slice(6).map((group) => Number.parseInt(group, 16));
  return numbers.flatMap((number) => [number >> 8, number & 255]).join('.');
}

/** Counters are stored under a hash of their key, because people type passwords into the name field. */
const stored = (vault: Vault, key: string): string => vault.hash('throttle', key).toString('base64url');

/** Several counts in one read, with the seconds until each starts again. Those at zero are left out. */
export async function readCounts({ db, vault }: Rows, counters: [Limit, string][]) {
  const limits = new Map(counters.map(([limit, key]) => [`${limit.name}:${stored(vault, key)}`, limit]));
  const rows = await db.query<{ key: string; count: number; wait: number }>(
    `SELECT key, points AS count, ceil((expire - $2) / 1000.0)::int AS wait FROM grantwell.throttles
     WHERE key = ANY ($1) AND expire > $2`,
    [[...limits.keys()], now().getTime()],
    PREPARED,
  );
  return rows.map(({ key, ...row }) => ({ ...row, limit: limits.get(key) as Limit }));
}

/** Counts a try, across all nodes. Past the limit, returns the seconds left to wait; otherwise 0. */
export async function countTry({ db, vault }: Rows, limit: Limit, key: string): Promise<number> {
  const limiter = new RateLimiterPostgres({
    // The library names its statements, which a pooler in transaction mode cannot follow. This drops the names.
    storeClient: {
      async query({ text, values }: { text: string; values?: unknown[] }) {
        const rows = await db.query(text, values);
        return { rows, rowCount: rows.length };
      },
    },
    storeType: 'pool',
    schemaName: 'grantwell',
    tableName: 'throttles',
    tableCreated: true,
    clearExpiredByTimeout: false,
    keyPrefix: limit.name,
    points: limit.tries,
    duration: limit.seconds,
  });
  const { consumedPoints, msBeforeNext } = await limiter.penalty(stored(vault, key));
  return consumedPoints > limit.tries ? Math.max(1, Math.ceil(msBeforeNext / 1000)) : 0;
}

/** Counts a try, and refuses it if it is past the limit. `what` completes "Too many". */
export async function throttle(counts: Rows, limit: Limit, key: string, what: string): Promise<void> {
  const wait = await countTry(counts, limit, key);
  if (wait > 0) throw tooManyTries(what, wait);
}
