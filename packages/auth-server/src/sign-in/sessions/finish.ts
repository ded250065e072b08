import { secondFactorDue } from '../../domain/credentials/second-factors.ts';
import { seeOther, type TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { SECOND_STEP_PATH, startPendingSignIn } from './pending.ts';
import { leadingTo } from './return-to.ts';
import { startSession } from './sessions.ts';

/**
 * The last step of every sign-in page: starts the session and redirects to `target`, or to the second factor if one
 * is due. False, with nothing sent, if the authentication is no longer valid.
 */
export async function finishSignIn(
  store: Store,
  ctx: TenantContext,
  authn: Authentication,
  target: string,
): Promise<boolean> {
  const due = await secondFactorDue(store.db, ctx.state.tenant, authn);
  const held = due ? await startPendingSignIn(store, ctx, authn) : await startSession(store, ctx, authn, target);
  if (held) seeOther(ctx, due ? leadingTo(SECOND_STEP_PATH, target) : target);
  return held;
}
