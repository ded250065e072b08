import { dueBeforeChange } from '../../domain/hooks/demands.ts';
import { ownerOf, seeOther, type TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { after, MINUTE, now } from '../../platform/time/clock.ts';
import { signInPath } from './return-to.ts';
import { type BrowserSession, currentSession } from './sessions.ts';

/** For this long after a sign-in, sensitive changes ask for nothing more. */
export const FRESH_FOR = 5 * MINUTE;

export const isFresh = (authTime: Date): boolean => after(FRESH_FOR, authTime) > now();

/** A session from before its user had a second factor is not fresh: it could add a passkey and bypass the factor. */
const isFreshSession = async (store: Store, ctx: TenantContext, session: BrowserSession): Promise<boolean> =>
  isFresh(session.authTime) && !(await dueBeforeChange(store, ctx.state.tenant, session));

/** The browser's session. If there is none, or no `fresh` one when required, redirects to sign in and then `back`. */
export async function requireSession(
  store: Store,
  ctx: TenantContext,
  { fresh = false, back = ctx.method === 'POST' ? '/account' : ctx.url } = {},
): Promise<BrowserSession | undefined> {
  const session = await currentSession(store, ctx);
  if (session && (!fresh || (await isFreshSession(store, ctx, session)))) return session;
  seeOther(ctx, signInPath(back));
  return undefined;
}

/** As `requireSession`, for a page on which users change their own account. Signing in leads back to that page. */
export async function requireOwner(store: Store, ctx: TenantContext, { fresh = false, back = ctx.url } = {}) {
  const session = await requireSession(store, ctx, { fresh, back });
  return session && { ...ownerOf(store, ctx, session.user), session };
}
