import { createLocalJWKSet, type JWK, type JWTVerifyGetKey } from 'jose';
import { DOCUMENT_LIMITS, download } from '../base/download.ts';
import { GuardError, trackHealth } from '../base/errors.ts';
import { isRecord, isText } from '../base/shapes.ts';
import { pause } from '../base/waiting.ts';
import { type Holder, shareByAddress } from './sharing.ts';

const FETCH_GAP_MS = 1000;
const REFRESH_AFTER_MS = 3 * 60_000;
const RETRY_REFRESH_MS = 10_000;

/** RFC 9068 does not demand a `kid`. A token without one is tried against the whole set, which goes by this id. */
export const NO_KEY_ID = '';

/** Stays the same object for as long as the issuer publishes the same key under its id. */
export interface Key {
  resolve: JWTVerifyGetKey;
  published: string;
}

export interface KeySet {
  /** Looks a key up in memory. Starts a refresh in the background when one is due. */
  known(kid: string): Key | undefined;
  /** Undefined only if a fetch that began after this call lacks the key. Rejects if that fetch fails. */
  find(kid: string): Promise<Key | undefined>;
  /** Resolves once the set has been fetched for the first time. */
  loaded(): Promise<void>;
  dropWhere(isRevoked: (kid: string) => boolean): void;
}

function parseKeys(text: string, before: Map<string, Key>): Map<string, Key> {
  const document: unknown = JSON.parse(text);
  if (!isRecord(document) || !Array.isArray(document.keys)) throw new Error('the answer is not a key set');
  // RFC 7517 section 4.5 lets keys of different types share an id.
  const groups = new Map<string, JWK[]>([[NO_KEY_ID, document.keys.filter(isRecord)]]);
  for (const jwk of document.keys) {
    if (isRecord(jwk) && isText(jwk.kid)) groups.set(jwk.kid, [...(groups.get(jwk.kid) ?? []), jwk]);
  }
  const parsed = new Map<string, Key>();
  for (const [kid, keys] of groups) {
    const published = JSON.stringify(keys);
    const old = before.get(kid);
    parsed.set(kid, old?.published === published ? old : { published, resolve: createLocalJWKSet({ keys }) });
  }
  return parsed;
}

function startKeySet(uri: string, { onError, stop }: Holder): KeySet {
  const health = trackHealth(onError);
  let keys = new Map<string, Key>();
  let everLoaded = false;
  let startedAt = Number.NEGATIVE_INFINITY;
  let refreshAt = Number.POSITIVE_INFINITY;
  let queued: Promise<void> | undefined;
  let inFlight = false;

  async function fetchInTurn(): Promise<void> {
    await pause(Math.max(0, startedAt + FETCH_GAP_MS - performance.now()));
    startedAt = performance.now();
    inFlight = true;
    try {
      keys = parseKeys(await download(uri, 'application/jwk-set+json, application/json', DOCUMENT_LIMITS, stop), keys);
      everLoaded = true;
      refreshAt = startedAt + REFRESH_AFTER_MS;
      health.worked();
    } catch (cause) {
      const error = new GuardError('keys_failed', `Cannot read the keys at ${uri}`, cause);
      refreshAt = Math.max(refreshAt, performance.now() + RETRY_REFRESH_MS);
      if (!stop.aborted) health.failed(error);
      throw error;
    } finally {
      inFlight = false;
      queued = undefined;
    }
  }
  const load = (): Promise<void> => (queued ??= fetchInTurn());
  const loadQuietly = (): Promise<void> => load().catch(() => {});

  function known(kid: string): Key | undefined {
    if (!queued && performance.now() > refreshAt) void loadQuietly();
    return keys.get(kid);
  }

  void loadQuietly();
  return {
    known,
    async find(kid) {
      // A fetch under way may bring the key, but cannot prove its absence: the key may be newer than the fetch.
      if (!known(kid) && inFlight) await loadQuietly();
      if (!keys.has(kid)) await load();
      return keys.get(kid);
    },
    loaded: async () => (everLoaded ? undefined : load()),
    dropWhere(isRevoked) {
      for (const kid of keys.keys()) if (isRevoked(kid)) keys.delete(kid);
    },
  };
}

export const holdKeySet = shareByAddress(startKeySet);
