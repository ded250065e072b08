import { MAX_CLOCK_TOLERANCE } from '../options/options.ts';
import type { Feed } from './revocation-feed.ts';

/** How far one node's answer may lag another's. */
const LAG_SECONDS = 30;
/** Nodes' clocks differ a little. An answer older than the newest by more than this is a replay. */
const REPLAY_SECONDS = 15;

interface Entry {
  until: number;
  /** When a feed last named the entry, by our monotonic clock and by the issuer's. */
  seenAtMs: number;
  seenInFeedOf: number;
}

export interface RevocationList {
  has(identifier: string): boolean;
  /** Throws, and changes nothing, if the feed is a replay. */
  apply(feed: Feed): void;
}

/** Whether a full list that lacks the entry proves that the issuer has folded it into another. */
function isSuperseded(entry: Entry, feed: Feed, nowMs: number): boolean {
  const listMayLag = nowMs - entry.seenAtMs <= LAG_SECONDS * 1000 || feed.issuedAt - entry.seenInFeedOf <= LAG_SECONDS;
  // The issuer also drops what has run out by its clock, while our tolerance still accepts the tokens.
  const ranOut = entry.until <= feed.issuedAt + LAG_SECONDS;
  return !listMayLag && !ranOut;
}

export function createRevocationList(): RevocationList {
  const entries = new Map<string, Entry>();
  let newest = Number.NEGATIVE_INFINITY;
  return {
    has: (identifier) => entries.has(identifier),
    apply(feed) {
      // Feeds from the future are refused, so our clock was set back. Without a reset, every feed would be a replay.
      if (newest > Date.now() / 1000 + MAX_CLOCK_TOLERANCE) newest = Number.NEGATIVE_INFINITY;
      if (feed.issuedAt < newest - REPLAY_SECONDS) throw new Error('it is older than one already seen');
      newest = Math.max(newest, feed.issuedAt);
      const nowMs = performance.now();
      for (const [identifier, until] of feed.revoked) {
        const latest = Math.max(until, entries.get(identifier)?.until ?? until);
        entries.set(identifier, { until: latest, seenAtMs: nowMs, seenInFeedOf: newest });
      }
      if (!feed.full) return;
      // Guards with different tolerances share this list, so it allows for the widest.
      const expiredBefore = Date.now() / 1000 - MAX_CLOCK_TOLERANCE;
      for (const [identifier, entry] of entries) {
        if (entry.until < expiredBefore || isSuperseded(entry, feed, nowMs)) entries.delete(identifier);
      }
    },
  };
}
