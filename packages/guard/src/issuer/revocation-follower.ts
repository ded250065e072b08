import { GuardError, trackHealth } from '../base/errors.ts';
import { pause } from '../base/waiting.ts';
import type { FeedAddress } from './discovery.ts';
import { holdKeySet, type KeySet } from './key-set.ts';
import { fetchFeed } from './revocation-feed.ts';
import { createRevocationList } from './revocation-list.ts';
import { type Holder, shareByAddress } from './sharing.ts';

const POLL_MS = 250;
const FULL_LIST_MS = 60_000;
/** Longer than a poll's time limits together. A poll that took this long was suspended, so its failure is ignored. */
const SUSPENDED_MS = 30_000;

export interface Follower {
  isRevoked(identifier: string): boolean;
  /** The time since the latest successful poll began. Infinite before the first. */
  ageMs(): number;
  /** Why the latest poll failed, if it did. */
  failure(): GuardError | undefined;
  /** Resolves when the poll under way, or else the next one, has ended either way. */
  nextPoll(): Promise<void>;
  /** Keeps revoked keys out of the set until `stop`, so that a leaked key stays refused once its entry has run out. */
  purgeRevokedKeys(keys: KeySet, stop: AbortSignal): void;
}

function startFollower(address: FeedAddress, holder: Holder): Follower {
  const { onError, stop } = holder;
  const health = trackHealth(onError);
  const list = createRevocationList();
  const ownKeys = holdKeySet(address.jwksUri, holder);
  const purged = new Set([{ keys: ownKeys }]);
  const findKey = async (kid: string) => (list.has(kid) ? undefined : ownKeys.find(kid));
  let cursor: string | undefined;
  let goodAt = Number.NEGATIVE_INFINITY;
  let fullAt = Number.NEGATIVE_INFINITY;

  async function poll(): Promise<void> {
    const askedAt = performance.now();
    try {
      const feed = await fetchFeed(address, askedAt - fullAt < FULL_LIST_MS ? cursor : undefined, findKey, stop);
      list.apply(feed);
      for (const { keys } of purged) keys.dropWhere(list.has);
      cursor = feed.cursor;
      goodAt = askedAt;
      if (feed.full) fullAt = askedAt;
      health.worked();
    } catch (cause) {
      cursor = undefined;
      if (stop.aborted || performance.now() - askedAt > SUSPENDED_MS) return;
      health.failed(new GuardError('feed_failed', `Cannot use the revocation feed at ${address.uri}`, cause));
    }
  }

  let polling = poll();
  void (async () => {
    while (!stop.aborted) {
      await polling;
      polling = pause(POLL_MS).then(poll);
    }
  })();

  return {
    isRevoked: list.has,
    ageMs: () => performance.now() - goodAt,
    failure: () => health.failure,
    nextPoll: () => polling,
    purgeRevokedKeys(keys, until) {
      const registration = { keys };
      purged.add(registration);
      until.addEventListener('abort', () => purged.delete(registration));
    },
  };
}

/** One follower for each feed in a process, however many tenants' guards name it. */
export const holdFollower = shareByAddress(startFollower);
