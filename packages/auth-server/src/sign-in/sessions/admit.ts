import { secondFactorDue } from '../../domain/credentials/second-factors.ts';
import { admitSignIn, type Entry } from '../../domain/hooks/sign-in.ts';
import { actorOf, seeOther, type TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { SECOND_STEP_PATH, startPendingSignIn } from './pending.ts';
import { isFresh } from './require-session.ts';
import { leadingTo, signInPath } from './return-to.ts';
import type { BrowserSession } from './sessions.ts';

/** A client that wants the browser's user, with what it asks for. */
type Door = Pick<Entry, 'client' | 'access'>;

export const entryOf = (ctx: TenantContext, { user, amr }: BrowserSession, door: Door): Entry => ({
  ...door,
  tenant: ctx.state.tenant,
  user,
  amr,
  actor: actorOf(ctx),
});

/**
 * Asks the `sign_in` hook whether this session lets its user into a client, and throws if not. If it takes a second
 * factor first, this sends the browser to give one and then `back`, and returns false.
 */
export async function admitSession(
  store: Store,
  ctx: TenantContext,
  session: BrowserSession,
  door: Door,
  back: string,
) {
  if ((await admitSignIn(store, entryOf(ctx, session, door))) === 'admitted') return true;
  const stepUp = { user: session.user, amr: session.amr, stepsUp: session };
  // An old session must not set up a factor: whoever had stolen its cookie could make that factor their own.
  const tooOld =
    (await secondFactorDue(store.db, ctx.state.tenant, stepUp, true)) === 'setup' && !isFresh(session.authTime);
  const asked = !tooOld && (await startPendingSignIn(store, ctx, stepUp));
  seeOther(ctx, asked ? leadingTo(SECOND_STEP_PATH, back) : signInPath(back));
  return false;
}
