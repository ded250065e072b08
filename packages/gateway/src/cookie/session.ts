import type { Claims } from '@grantwell/guard';
import type { Context } from 'koa';
import { type AnyGuard, Denied } from '../requests/admit.ts';
import type { Jar } from './jar.ts';
import type { Renewals } from './renewals.ts';

/** Early, so that a download or a stream does not begin with a token that is about to end it. */
const isDue = ({ iat = 0, exp = 0 }: Partial<Claims>): boolean =>
  exp - Date.now() / 1000 < Math.min(60, (exp - iat) / 4);

/** The access token of the browser's session, refreshed if need be. Only the issuer's word ends a session. */
export async function sessionToken(
  guard: AnyGuard,
  jar: Jar,
  renewals: Renewals,
  ctx: Context,
): Promise<string | undefined> {
  const held = await jar.read(ctx);
  if (!held) return undefined;
  const latest = renewals.latest(held);
  const decision = await guard.verify(latest.access);
  if (!decision.allowed && decision.refusal.status >= 500) throw new Denied(decision.refusal);
  // A token is also revoked when its user loses a role. The grant then lives, and a refresh gives the present roles.
  const tokens =
    decision.allowed && !(latest.refresh && isDue(decision.principal.claims))
      ? latest
      : await renewals.renew(latest).catch((outage: unknown) => (decision.allowed ? latest : Promise.reject(outage)));
  if (!tokens) jar.clear(ctx);
  else if (tokens !== held) await jar.write(ctx, tokens);
  return tokens?.access;
}
