import { LRUCache } from 'lru-cache';
import type { KeySet } from '../../domain/keys/key-set.ts';
import { FEED_PATH } from '../../http/context/paths.ts';
import type { Batch } from '../../platform/changes/follow.ts';
import { tooManyTries } from '../../platform/storage/throttle.ts';
import { epochSeconds, MINUTE } from '../../platform/time/clock.ts';
import { type Cursor, isNewTo, parseCursor, trackCursor } from './feed-cursor.ts';

/** The discovery fields by which a guard finds the feed. One feed, under the default tenant, serves all tenants. */
export const feedMetadata = (rootIssuer: string): Record<string, string> => ({
  revocation_feed_uri: `${rootIssuer}${FEED_PATH}`,
  revocation_feed_jwks_uri: `${rootIssuer}/jwks`,
  revocation_feed_issuer: rootIssuer,
});

/**
 * Anyone can make up cursors, and each needs its own signature. So only `aSecond` answers a second may hold `entries`
 * or more. A guard that is refused asks for the full list next, which is signed once for all callers.
 */
const LONG = { entries: 500, aSecond: 4 };

export interface Feed {
  learn(batch: Batch): void;
  /** The revocations since a cursor, or all of them, as a signed JWT. Valid only after the follower's `fresh()`. */
  sign(keys: KeySet, cursor: string | undefined): Promise<string>;
}

/** Serves from memory, so that guards put no load on the database. A cursor means the same on every node. */
export function createFeed(issuer: string): Feed {
  const entries = new Map<string, { txid: bigint; expires: number }>();
  const signed = new LRUCache<string, Promise<string>>({ max: 16 });
  const cursorAfter = trackCursor();
  let latest = '0';
  let newest = 0n;
  let full: Promise<string> | undefined;
  let signedIn: { second: number; keys: KeySet; long: number } | undefined;

  function since(cursor: Cursor, second: number, whenLong = () => {}): Record<string, number> {
    const revoked: [string, number][] = [];
    if (cursor.next > newest && cursor.open.length === 0) return {};
    for (const [id, { txid, expires }] of entries) {
      if (isNewTo(cursor, txid) && expires > second && revoked.push([id, expires]) === LONG.entries) whenLong();
    }
    return Object.fromEntries(revoked);
  }

  function forgetAnswers(): void {
    signed.clear();
    full = undefined;
  }

  let sweptAt = 0;
  function sweep(second: number): void {
    if (Math.abs(second - sweptAt) < MINUTE) return;
    sweptAt = second;
    for (const [id, { expires }] of entries) if (expires <= second) entries.delete(id);
  }

  return {
    learn(batch) {
      const revocations = batch.changes.filter(({ kind }) => kind === 'revoked');
      if (batch.whole) entries.clear();
      if (batch.whole || revocations.length > 0) forgetAnswers();
      for (const { subject, txid, expires } of revocations) {
        entries.set(subject, { txid: BigInt(txid), expires });
        if (BigInt(txid) > newest) newest = BigInt(txid);
      }
      latest = cursorAfter(batch);
      sweep(epochSeconds());
    },
    sign(keys, after) {
      const cursor = parseCursor(after ?? '0');
      const iat = epochSeconds();
      if (signedIn?.second !== iat || signedIn.keys !== keys) {
        forgetAnswers();
        signedIn = { second: iat, keys, long: 0 };
      }
      const answer = (revoked: Record<string, number>): Promise<string> =>
        keys.sign('ES256', 'revocations+jwt', {
          iss: issuer,
          iat,
          exp: iat + MINUTE,
          after,
          cursor: latest,
          full: after === undefined,
          revoked,
        });
      if (after === undefined) {
        full ??= answer(since(cursor, iat));
        return full;
      }
      const thisSecond = signedIn;
      const throttle = (): void => {
        if (++thisSecond.long > LONG.aSecond) throw tooManyTries('old cursors, which the full list also covers', 1);
      };
      const jwt = signed.get(after) ?? answer(since(cursor, iat, throttle));
      signed.set(after, jwt);
      return jwt;
    },
  };
}
