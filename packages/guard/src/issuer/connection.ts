import { GuardError, trackHealth } from '../base/errors.ts';
import { within } from '../base/waiting.ts';
import type { Settings } from '../options/options.ts';
import { discover, discoveryUrl } from './discovery.ts';
import { holdKeySet, type KeySet } from './key-set.ts';
import { type Follower, holdFollower } from './revocation-follower.ts';

const START_WAIT_MS = 2000;
const KEYS_WAIT_MS = 5000;
const RETRY_DISCOVERY_MS = 250;

/** What tokens are checked against. */
export interface Trust {
  keys: Omit<KeySet, 'dropWhere'>;
  feed: Pick<Follower, 'isRevoked'> | undefined;
}

export interface Connection {
  /** The keys and the feed as they are in memory. Undefined while the guard cannot decide. */
  current(): Trust | undefined;
  /** Like `current`, but waits briefly for discovery or a poll of the feed. Rejects with a GuardError. */
  establish(): Promise<Trust>;
  ready(): Promise<void>;
  close(): void;
}

export const awaitKeys = <Result>(work: Promise<Result>): Promise<Result> =>
  within(KEYS_WAIT_MS, work, () => new GuardError('keys_failed', 'The issuer is slow to send its keys'));

/** Failed discovery is tried again on demand, not on a timer, so that idle guards cost nothing in an outage. */
export function connect({ issuer, maxStaleness, onError }: Settings): Connection {
  const stopping = new AbortController();
  const holder = { onError, stop: stopping.signal };
  const health = trackHealth(onError);
  let trust: { keys: KeySet; feed: Follower | undefined } | undefined;
  let discovering: Promise<void> | undefined;
  let retryAt = 0;

  async function attempt(): Promise<void> {
    try {
      const metadata = await discover(issuer, holder.stop);
      const keys = holdKeySet(metadata.jwksUri, holder);
      const feed = metadata.feed && holdFollower(metadata.feed, holder);
      feed?.purgeRevokedKeys(keys, holder.stop);
      trust = { keys, feed };
      health.worked();
    } catch (cause) {
      retryAt = performance.now() + RETRY_DISCOVERY_MS;
      if (!holder.stop.aborted)
        health.failed(new GuardError('discovery_failed', `Cannot use ${discoveryUrl(issuer)}`, cause));
    } finally {
      discovering = undefined;
    }
  }

  const current = (): Trust | undefined =>
    !holder.stop.aborted && (trust?.feed?.ageMs() ?? 0) <= maxStaleness * 1000 ? trust : undefined;

  function obstacle(): GuardError {
    if (holder.stop.aborted) return new GuardError('closed', 'The guard has been closed');
    if (!trust)
      return health.failure ?? new GuardError('discovery_failed', `${discoveryUrl(issuer)} has not answered yet`);
    return trust.feed?.failure() ?? new GuardError('feed_failed', 'There is no recent revocation feed');
  }

  async function catchUp(): Promise<void> {
    if (holder.stop.aborted) return;
    if (!trust && performance.now() >= retryAt) discovering ??= attempt();
    await discovering;
    // A feed that is behind but not failing has just started, or the process was suspended. The poll under way may
    // date from before that, so the one after it gets a turn too.
    for (let polls = 0; polls < 2 && !current() && !trust?.feed?.failure(); polls++) await trust?.feed?.nextPoll();
  }

  async function establish(): Promise<Trust> {
    if (!current()) await within(START_WAIT_MS, catchUp(), obstacle);
    const established = current();
    if (!established) throw obstacle();
    return established;
  }

  discovering = attempt();
  return {
    current,
    establish,
    ready: async () => awaitKeys((await establish()).keys.loaded()),
    close: () => stopping.abort(),
  };
}
