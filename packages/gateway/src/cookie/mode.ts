import type { Claims } from '@grantwell/guard';
import { Refusal, Unavailable } from '@grantwell/shared/errors';
import { callerOf } from '@grantwell/shared/http/callers';
import { html } from '@grantwell/shared/http/html';
import type { Context } from 'koa';
import { randomPKCECodeVerifier } from 'openid-client';
import { type AnyGuard, Denied } from '../requests/admit.ts';
import { type Call, methodsOf } from '../requests/call.ts';
import { showPage, wantsPage } from '../requests/pages.ts';
import { type CookieSettings, type GatewaySettings, OWN_PATH } from '../requests/settings.ts';
import { isWebSocket } from '../requests/web-sockets.ts';
import { createClient, type Tokens } from './client.ts';
import { refuseCrossSite } from './cross-site.ts';
import { createJar } from './jar.ts';
import { createRenewals } from './renewals.ts';

export interface CookieMode {
  /** The access token that the request's cookie stands for. */
  tokenFor(ctx: Context, call: Call): Promise<string | undefined>;
  /** Redirects to the sign-in if the request is for a page, and returns whether it did. */
  sendToSignIn(ctx: Context): boolean;
  /** The handlers of the gateway's own pages, by their paths under `OWN_PATH`. */
  pages: Record<string, (ctx: Context) => Promise<void>>;
}

/** The path to return to after signing in. It is always appended to the gateway's origin, so it is no open redirect. */
const wayBack = (target: unknown): string =>
  typeof target === 'string' && /^\/[!-~]{0,1000}$/.test(target) ? target : '/';

/** A token is refreshed early, since its expiry would cut off a download or a stream that had just begun. */
const isDue = ({ iat = 0, exp = 0 }: Partial<Claims>): boolean =>
  exp - Date.now() / 1000 < Math.min(60, (exp - iat) / 4);

function seeOther(ctx: Context, url: string | URL): void {
  ctx.status = 303;
  ctx.set('Cache-Control', 'no-store');
  ctx.redirect(String(url));
}

export function createCookieMode(settings: GatewaySettings, cookie: CookieSettings, guard: AnyGuard): CookieMode {
  const { url } = settings;
  const [jar, client] = [createJar(settings, cookie), createClient(settings, cookie)];
  const renewals = createRenewals(client);

  /** A browser that gave up on this request may have spent the token through another gateway. That is no reuse. */
  async function renew(ctx: Context, tokens: Tokens): Promise<Tokens | undefined> {
    await callerOf(ctx).requireWaiting();
    return renewals.renew(tokens);
  }

  /** The access token of the browser's session, refreshed if need be. Only the issuer's refusal ends a session. */
  async function sessionToken(ctx: Context): Promise<string | undefined> {
    const held = await jar.read(ctx);
    if (!held) return undefined;
    const latest = renewals.latest(held);
    const decision = await guard.verify(latest.access);
    if (!decision.allowed && decision.refusal.status >= 500) throw new Denied(decision.refusal);
    // A token is also revoked when its user loses a role. The grant then lives, and a refresh gives the present roles.
    const tokens =
      decision.allowed && !(latest.refresh && isDue(decision.principal.claims))
        ? latest
        : await renew(ctx, latest).catch((outage: unknown) => (decision.allowed ? latest : Promise.reject(outage)));
    if (!tokens) jar.clear(ctx);
    else if (tokens !== held) await jar.write(ctx, tokens);
    return tokens?.access;
  }

  async function signIn(ctx: Context): Promise<void> {
    const [returnTo, verifier] = [wayBack(ctx.query.return_to), randomPKCECodeVerifier()];
    if (await sessionToken(ctx)) return seeOther(ctx, url + returnTo);
    seeOther(ctx, await client.signInUrl(await jar.remember(ctx, { returnTo, verifier }), verifier));
  }

  async function callback(ctx: Context): Promise<void> {
    const state = String(ctx.query.state);
    const attempt = await jar.recall(ctx, state);
    if (!attempt) throw new Refusal(400, 'This sign-in has expired, or began in another browser. Start again.');
    // After the Back button the code is spent, and a second redemption would end the grant.
    if (!(await sessionToken(ctx))) {
      await callerOf(ctx).requireWaiting();
      const tokens = await client.redeem(ctx.querystring, state, attempt.verifier);
      const decision = await guard.verify(tokens.access);
      // A token that the guard refuses is an error now, or the browser would loop between the gateway and the issuer.
      if (!decision.allowed && decision.refusal.status < 500) throw new Denied(decision.refusal);
      await jar.write(ctx, tokens);
    }
    seeOther(ctx, url + attempt.returnTo);
  }

  async function signOut(ctx: Context): Promise<void> {
    if (ctx.method !== 'POST') {
      const form = html`<form method="post" action="${OWN_PATH}/sign-out"><button>Sign out</button></form>`;
      return showPage(ctx, 200, 'Sign out?', form);
    }
    refuseCrossSite(ctx, url, [ctx.method]);
    const held = await jar.read(ctx);
    jar.clear(ctx);
    const next = await client.signOut(held && renewals.latest(held)).catch((error: Error) => {
      throw new Unavailable(
        'This app has forgotten you, but you may still be signed in at the sign-in server.',
        error.cause,
      );
    });
    seeOther(ctx, next);
  }

  return {
    pages: { 'sign-in': signIn, callback, 'sign-out': signOut },
    async tokenFor(ctx, call) {
      if (!jar.isSent(ctx)) return undefined;
      refuseCrossSite(ctx, url, methodsOf(call));
      return sessionToken(ctx);
    },
    sendToSignIn(ctx) {
      if (!['GET', 'HEAD'].includes(ctx.method) || isWebSocket(ctx.req) || !wantsPage(ctx)) return false;
      seeOther(ctx, `${url}${OWN_PATH}/sign-in?${new URLSearchParams({ return_to: wayBack(ctx.url) })}`);
      return true;
    },
  };
}
