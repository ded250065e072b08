import { jwtVerify } from 'jose';
import { download, type Limits } from '../base/download.ts';
import { isNumber, isRecord, isText } from '../base/shapes.ts';
import { ALGORITHMS, MAX_CLOCK_TOLERANCE } from '../options/options.ts';
import type { FeedAddress } from './discovery.ts';
import type { Key } from './key-set.ts';

const MAX_BYTES = 64 * 1024 * 1024;
const DELTA_LIMITS: Limits = { ms: 2000, bytes: MAX_BYTES };
const FULL_LIMITS: Limits = { ms: 10_000, bytes: MAX_BYTES };
const EXPIRY_TOLERANCE = 5;

export interface Feed {
  issuedAt: number;
  cursor: string;
  full: boolean;
  /** Each revocation id, with the epoch second by which every token that it revokes has expired. */
  revoked: [string, number][];
}

/** Fetches and verifies one answer. Does not check that it is newer than earlier ones. */
export async function fetchFeed(
  address: FeedAddress,
  after: string | undefined,
  findKey: (kid: string) => Promise<Key | undefined>,
  stop: AbortSignal,
): Promise<Feed> {
  const url = new URL(address.uri);
  if (after !== undefined) url.searchParams.set('after', after);
  const jwt = await download(url, 'application/jwt', after === undefined ? FULL_LIMITS : DELTA_LIMITS, stop);
  const { payload } = await jwtVerify(
    jwt.trim(),
    async (header, token) => {
      const key = isText(header.kid) && (await findKey(header.kid));
      if (!key) throw new Error('it is signed by an unknown or revoked key');
      return key.resolve(header, token);
    },
    {
      algorithms: ALGORITHMS,
      typ: 'revocations+jwt',
      issuer: address.issuer,
      requiredClaims: ['exp'],
      clockTolerance: EXPIRY_TOLERANCE,
    },
  );
  const { iat, cursor, full, revoked } = payload;
  if (!isNumber(iat) || typeof cursor !== 'string' || typeof full !== 'boolean' || !isRecord(revoked)) {
    throw new Error('it lacks iat, cursor, full or revoked');
  }
  if (payload.after !== after) throw new Error('it answers another cursor than the one asked for');
  if (after === undefined && !full) throw new Error('it is not the full list that was asked for');
  // One answer from the far future would make every honest one after it look like a replay.
  if (iat > Date.now() / 1000 + MAX_CLOCK_TOLERANCE) throw new Error('it is dated in the future');
  const entries = Object.entries(revoked);
  if (!entries.every((entry): entry is [string, number] => isNumber(entry[1]))) throw new Error('an entry has no time');
  return { issuedAt: iat, cursor, full, revoked: entries };
}
