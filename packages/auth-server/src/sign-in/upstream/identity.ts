import type { Identity } from '../../domain/credentials/upstream-links.ts';
import { email, username } from '../../domain/fields/names.ts';
import { label } from '../../domain/fields/schemas.ts';
import type { Upstream } from '../../domain/tenants/upstream-settings.ts';
import { epochSeconds, fromEpochSeconds } from '../../platform/time/clock.ts';

export type Claims = Record<string, unknown>;

/** How recent a sign-in has to be. */
export interface Recency {
  /** In seconds, back from `askedAt`. */
  maxAge: number;
  askedAt: number;
  /** Whether an app or a sensitive change demands `maxAge`, so that the provider has to send `auth_time`. */
  demanded: boolean;
}

const CLOCK_TOLERANCE = 30;

/**
 * Undefined if the sign-in is too old. The user can remove `max_age` from the request, so only the `auth_time` claim
 * is trusted. Without that claim, an ordinary sign-in is taken to be as old as `maxAge` allows.
 */
function authTimeOf(upstream: Upstream, claimed: unknown, { maxAge, askedAt, demanded }: Recency) {
  if (upstream.reauthenticates === false) return epochSeconds();
  if (typeof claimed !== 'number') return demanded ? undefined : askedAt - maxAge;
  return claimed >= askedAt - maxAge - CLOCK_TOLERANCE ? Math.min(claimed, epochSeconds()) : undefined;
}

const hasRequiredClaims = ({ required_claims = {} }: Upstream, claims: Claims): boolean =>
  Object.entries(required_claims).every(([name, wanted]) =>
    [claims[name] ?? []].flat().some((value) => wanted.includes(String(value))),
  );

/** The identity in the claims of a verified ID token, or the reason for refusing them. */
export function identityOf(
  upstream: Upstream,
  claims: Claims,
  recency: Recency,
): Identity | { cause: 'not_recent' | 'not_allowed' | 'bad_answer' } {
  const subject = String(claims.sub);
  // OpenID Connect Core §2.
  if (!/^[ -~]{1,255}$/.test(subject)) return { cause: 'bad_answer' };
  if (!hasRequiredClaims(upstream, claims)) return { cause: 'not_allowed' };
  const authTime = authTimeOf(upstream, claims.auth_time, recency);
  if (authTime === undefined) return { cause: 'not_recent' };
  const vouched = claims.email_verified === true || (upstream.trust_email && claims.email_verified === undefined);
  const text = (value: unknown): string | undefined => label.safeParse(value).data;
  return {
    subject,
    email: vouched ? email.pipe(username).safeParse(claims.email).data : undefined,
    name: text(claims.name),
    label: text(claims.email) ?? text(claims.preferred_username) ?? text(claims.name) ?? subject,
    authTime: fromEpochSeconds(authTime),
  };
}
