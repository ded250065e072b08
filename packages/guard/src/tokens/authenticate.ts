import { GuardError } from '../base/errors.ts';
import { type Claims, type Principal, toPrincipal } from '../base/principal.ts';
import { type Reason, unavailable } from '../base/refusals.ts';
import { awaitKeys, type Connection, type Trust } from '../issuer/connection.ts';
import { type Key, NO_KEY_ID } from '../issuer/key-set.ts';
import type { Settings } from '../options/options.ts';
import { createCache } from './cache.ts';
import { foreignIssuer, keyIdReader, MALFORMED, outOfTime, verifyClaims } from './verify.ts';

interface Verified {
  token: string;
  principal: Principal;
  claims: Claims;
  kid: string;
  key: Key;
}

export interface Authenticator {
  /** Does not check a token's binding. Returns synchronously for a token that is in the cache. */
  authenticate(token: string): Principal | Reason | Promise<Principal | Reason>;
  hasSeen(token: string): boolean;
  /** Returns a function that says why the principal is no longer valid, if so. Undefined for a foreign principal. */
  follow(principal: Principal): (() => Reason | undefined) | undefined;
}

const REVOKED: Reason = { code: 'token_revoked', detail: 'The token has been revoked.' };
const UNKNOWN_KEY: Reason = {
  code: 'unknown_key',
  detail: 'The token is signed by a key that the issuer does not publish.',
};

/** The end of the signature finds a token in the cache, and is far quicker to hash than the whole. */
const tailOf = (token: string): string => token.slice(-12);

function isRevoked({ claims, kid }: Verified, { feed }: Trust): boolean {
  if (!feed) return false;
  return feed.isRevoked(claims.jti) || feed.isRevoked(kid) || (claims.rev?.some(feed.isRevoked) ?? false);
}

/** Turns a token into a principal, or the reason why not. The cache saves the signature check and nothing else. */
export function createAuthenticator(settings: Settings, connection: Connection): Authenticator {
  const cache = createCache<Verified>(settings.cacheSize);
  const keyIdOf = keyIdReader(settings);
  const origins = new WeakMap<Principal, Verified>();

  function recall(token: string): Verified | undefined {
    const seen = cache.get(tailOf(token));
    return seen?.token === token ? seen : undefined;
  }

  const checkStillValid = (verified: Verified, trust: Trust): Principal | Reason =>
    outOfTime(verified.claims, settings.clockTolerance) ?? (isRevoked(verified, trust) ? REVOKED : verified.principal);

  async function verifyAfresh(token: string): Promise<Principal | Reason> {
    const kid = keyIdOf(token);
    if (typeof kid !== 'string') return kid;
    const { keys, feed } = connection.current() ?? (await connection.establish());
    // The feed revokes a key by its id.
    if (feed && kid === NO_KEY_ID) return MALFORMED;
    if (feed?.isRevoked(kid)) return REVOKED;
    const key = keys.known(kid) ?? foreignIssuer(token, settings) ?? (await awaitKeys(keys.find(kid))) ?? UNKNOWN_KEY;
    if ('code' in key) return key;
    const result = await verifyClaims(token, key, settings);
    if ('code' in result) return result;
    const verified = { token, principal: toPrincipal(result.claims), claims: result.claims, kid, key };
    origins.set(verified.principal, verified);
    cache.set(tailOf(token), verified);
    // Asked again, because the waits above may have outlasted the feed or the key.
    const trust = connection.current() ?? (await connection.establish());
    return trust.keys.known(kid) === key ? checkStillValid(verified, trust) : verifyAfresh(token);
  }

  function lapse(verified: Verified): Reason | undefined {
    const trust = connection.current();
    if (!trust) return unavailable(undefined);
    const outcome = checkStillValid(verified, trust);
    if ('code' in outcome) return outcome;
    return trust.keys.known(verified.kid) === verified.key ? undefined : UNKNOWN_KEY;
  }

  return {
    authenticate(token) {
      const trust = connection.current();
      const seen = recall(token);
      if (trust && seen && trust.keys.known(seen.kid) === seen.key) return checkStillValid(seen, trust);
      return verifyAfresh(token).catch(asOutage);
    },
    hasSeen: (token) => recall(token) !== undefined,
    follow(principal) {
      const verified = origins.get(principal);
      return verified && (() => lapse(verified));
    },
  };
}

function asOutage(cause: unknown): Reason {
  if (!(cause instanceof GuardError)) throw cause;
  return unavailable(cause);
}
