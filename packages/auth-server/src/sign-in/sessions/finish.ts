import { secondFactorDue } from '../../domain/credentials/second-factor-due.ts';
import { seeOther, type TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { SECOND_STEP_PATH, startPendingSignIn } from './pending.ts';
import { leadingTo } from './return-to.ts';
import { startSession } from './sessions.ts';

/**
 * Where every way of signing in on a page ends: it signs the browser in and sends it on to `target`, by way of the
 * second factor if one is due. False, with nothing sent, if the proof no longer holds.
 */
export async function finishSignIn(
  store: Store,
  ctx: TenantContext,
  authentication: Authentication,
  target: string,
): Promise<boolean> {
  const due = await secondFactorDue(store.db, ctx.state.tenant, authentication);
  const held = due
    ? await startPendingSignIn(store, ctx, authentication)
    : await startSession(store, ctx, authentication, target);
  if (held) seeOther(ctx, due ? leadingTo(SECOND_STEP_PATH, target) : target);
  return held;
}
