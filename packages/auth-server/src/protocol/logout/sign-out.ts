import { html } from '@grantwell/shared/http/html';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { readCookie } from '../../http/context/cookies.ts';
import { inTenant, seeOther, starterOf, type TenantContext } from '../../http/context/request.ts';
import { browserId } from '../../http/pages/forms.ts';
import { href, sendPage } from '../../http/pages/layout.ts';
import type { BrowserView } from '../../platform/oidc-provider/internals.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds, HOUR } from '../../platform/time/clock.ts';
import { currentSession, signOut } from '../../sign-in/sessions/sessions.ts';

/** What the provider sees of this browser. The sign-out form's state outlives its use, so a double click works. */
export async function browserView(store: Store, ctx: TenantContext): Promise<BrowserView> {
  const session = await currentSession(store, ctx);
  const states = records<unknown>(store.db, store.vault, ctx.state.tenant.id, 'BrowserState');
  return {
    signedIn: session && {
      uid: session.id,
      accountId: session.user.id,
      loginTs: epochSeconds(session.authTime),
      amr: session.amr,
    },
    state: ctx.method === 'POST' ? (await states.find(browserId(ctx)))?.value : undefined,
    async keepState(state) {
      if (state) await states.put(browserId(ctx), state, 2 * HOUR, starterOf(ctx, session?.user.id));
    },
    signOut: () => signOut(store, ctx),
  };
}

export async function sendSignOutPage(store: Store, provided: KoaContextWithOIDC): Promise<void> {
  const ctx = inTenant(provided);
  const session = await currentSession(store, ctx);
  const { secret } = provided.oidc.session?.state ?? {};
  sendPage(ctx, {
    title: 'Sign out?',
    leadsAway: true,
    body: html`${session && html`<p>You are signed in as <strong>${session.user.username}</strong>.</p>`}
      <p class="quiet">This also signs you out of the apps that you signed in to with this browser.</p>
      <form method="post" action="${href(ctx, '/logout/confirm')}" class="actions">
        <input type="hidden" name="xsrf" value="${String(secret)}">
        <button class="primary" name="logout" value="yes" autofocus>Sign out</button>
        <button>Stay signed in</button>
      </form>`,
  });
}

/**
 * Replaces the provider's page for a browser with nobody signed in, which would confirm by itself. An expired session
 * may still have grants, which a mere link must not end. A browser with no session needs no page at all.
 */
export async function signOutNobody(store: Store, provided: KoaContextWithOIDC): Promise<void> {
  const ctx = inTenant(provided);
  if (readCookie(ctx, 'session')) return sendSignOutPage(store, provided);
  const { post_logout_redirect_uri: registered, state } = provided.oidc.params ?? {};
  if (typeof registered !== 'string') return seeOther(ctx, '/logout/success');
  const url = new URL(registered);
  if (typeof state === 'string') url.searchParams.set('state', state);
  ctx.status = 303;
  ctx.redirect(url.href);
}

/** Where signing out ends when no app asked to be returned to. */
export async function sendSignedOutPage(store: Store, ctx: TenantContext): Promise<void> {
  if (await currentSession(store, ctx)) return seeOther(ctx, '/');
  sendPage(ctx, {
    title: 'You are signed out',
    body: html`<p class="quiet">You can close this page.</p>
      <div class="actions"><a class="button" href="${href(ctx, '/signin')}">Sign in again</a></div>`,
  });
}

/** The page for a sign-out confirmation that is stale, or that another site sent. */
export function signOutAgain(ctx: TenantContext): void {
  sendPage(ctx, {
    status: 400,
    title: 'This page has expired',
    body: html`<p>Nothing was changed. If you meant to sign out, start again.</p>
      <div class="actions"><a class="button primary" href="${href(ctx, '/logout')}">Sign out</a></div>`,
  });
}
