import { callerOf } from '@grantwell/shared/http/callers';
import type { Context, Middleware } from 'koa';
import type { LostReplies, Rotation } from '../../domain/grants/lost-replies.ts';

/** The reply that a token request is going to get. */
export interface Reply extends Pick<LostReplies, 'settle'> {
  /** Says that the caller needs this reply, since it holds the only token that is sure to work from now on. */
  carries(rotation: Rotation): void;
}

/** They only read, or do what is still wanted once the caller has gone. */
const NEVER_TOO_LATE = ['/revoke', '/logout/confirm', '/introspect', '/userinfo'];

export const replyOf = (ctx: Pick<Context, 'state'>): Reply => ctx.state.reply;

/**
 * Refuses a change that waited during a freeze: its caller may have made it on another node since, and made others
 * after it. And remembers each refresh whose new token did not leave in time.
 */
export function watchReplies(lost: LostReplies): Middleware {
  return async (ctx, next) => {
    if (['GET', 'HEAD', 'OPTIONS'].includes(ctx.method) || NEVER_TOO_LATE.includes(ctx.path)) return next();
    const caller = callerOf(ctx);
    caller.requireFresh();
    let carried: Rotation | undefined;
    const reply: Reply = {
      settle: lost.settle,
      carries(rotation) {
        carried = rotation;
      },
    };
    ctx.state.reply = reply;
    try {
      await next();
    } finally {
      // An error that is on its way to becoming an answer has set no status yet.
      if (carried && (ctx.status !== 200 || caller.mayHaveLeft())) lost.remember(carried);
    }
  };
}
