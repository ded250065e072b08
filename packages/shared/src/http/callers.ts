import type { Context, Middleware } from 'koa';
import { Unavailable } from '../errors.ts';
import { CALLER_PATIENCE_MS, type FreezeWatch } from '../freezes.ts';
import { endOfTurn } from '../turn.ts';

/** Whoever sent a request. A proxy can hide that they have hung up, so time is watched too. */
export interface Caller {
  /** Refuses with 503 if the request has waited while this process was frozen. */
  requireFresh(): void;
  /** Also refuses if the caller has hung up. */
  requireWaiting(): Promise<void>;
  /** Also refuses a request that has taken so long that its caller may have sent it again. */
  requirePrompt(): Promise<void>;
  /** Whether `requirePrompt` would refuse, so that a reply which is sent now may find nobody. */
  mayHaveLeft(): boolean;
}

function refuseFor(why: string | undefined): void {
  if (why) throw new Unavailable('The request was held up, so nothing was done. Send it again.', why);
}

/** Takes the time since `from` off the request's age. A caller must not be able to make its own request count as late. */
export function blameOnCaller({ state }: Pick<Context, 'state'>, from: number): void {
  state.callersOwnMs = (state.callersOwnMs ?? 0) + performance.now() - from;
}

/** Gives each request its `Caller`. */
export function watchCallers(freezes: FreezeWatch): Middleware {
  return (ctx, next) => {
    const beganAt = performance.now();
    const { socket } = ctx.req;
    const whyStale = (): string | undefined =>
      freezes.gapSince(beganAt) === 'frozen' ? 'the request waited while the process was frozen' : undefined;
    const whyGone = (): string | undefined => (socket.writable ? whyStale() : 'the caller has hung up');
    function whyInDoubt(): string | undefined {
      const ageMs = performance.now() - beganAt - (ctx.state.callersOwnMs ?? 0);
      const late = freezes.gapSince(beganAt) || ageMs > CALLER_PATIENCE_MS;
      return whyGone() ?? (late ? 'the caller may have given up by now' : undefined);
    }
    const caller: Caller = {
      requireFresh: () => refuseFor(whyStale()),
      // A hang-up that has arrived may not have been read until this turn of the event loop ends.
      requireWaiting: () => endOfTurn().then(whyGone).then(refuseFor),
      requirePrompt: () => endOfTurn().then(whyInDoubt).then(refuseFor),
      mayHaveLeft: () => whyInDoubt() !== undefined,
    };
    ctx.state.caller = caller;
    return next();
  };
}

export const callerOf = (ctx: Pick<Context, 'state'>): Caller => ctx.state.caller;
