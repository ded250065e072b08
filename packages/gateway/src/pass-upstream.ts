import { hideQueryToken } from '@grantwell/guard';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Middleware } from 'koa';
import type { CookieMode } from './cookie/mode.ts';
import { identityHeaders } from './headers.ts';
import type { ReverseProxy } from './proxy.ts';
import { type AnyGuard, admit } from './requests/admit.ts';
import type { Call } from './requests/call.ts';
import type { GatewaySettings } from './requests/settings.ts';
import { rulesFor } from './rules.ts';

/** Decides a request by the routes, and passes it on with its caller's identity. */
export function passUpstream(
  settings: GatewaySettings,
  guard: AnyGuard,
  upstream: ReverseProxy,
  cookies?: CookieMode,
): Middleware {
  const { host, protocol } = new URL(settings.url);
  const forwarded = { 'X-Forwarded-Host': host, 'X-Forwarded-Proto': protocol.slice(0, -1) };
  return async (ctx) => {
    const call: Call = { method: ctx.method, target: ctx.url, headers: ctx.headers };
    const rules = rulesFor(settings, call);
    if (rules.some(({ tokenInQuery }) => tokenInQuery)) ctx.url = hideQueryToken({ headers: {}, url: ctx.url });
    // If a token is sent, the cookie is ignored, even when the token is bad.
    const hasToken = ctx.url !== call.target || /^(bearer|dpop) /i.test(ctx.get('Authorization'));
    if (cookies && rules.length > 0 && !hasToken) {
      const token = await cookies.tokenFor(ctx, call);
      if (token) call.headers = { ...call.headers, authorization: `Bearer ${token}` };
      else if (cookies.sendToSignIn(ctx)) return;
    }
    const principal = await admit(guard, call, rules);
    if (principal) noteRequest(ctx, { subject: principal.subject });
    const passed = await upstream.pass(
      ctx,
      { ...forwarded, ...(principal && identityHeaders(principal)) },
      Boolean(principal),
    );
    // The token is watched only once the answer has begun: a write that is cut off midway would only be sent again.
    if (passed && principal && !ctx.res.closed && !ctx.socket.destroyed) {
      const stopWatching = guard.watch(principal, () => ctx.socket.destroy());
      ctx.res.once('close', stopWatching);
    }
  };
}
