import { randomUUID } from 'node:crypto';
import { PREPARED } from '@grantwell/shared/database';
import { dropCodesOf } from '../../domain/grants/codes.ts';
import { endSession } from '../../domain/revocation/end-grants.ts';
import { lacksSecondFactor } from '../../domain/tenants/second-factor-policy.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { USER, type User } from '../../domain/users/find.ts';
import { readCookie, writeCookie } from '../../http/context/cookies.ts';
import { actorOf, deviceOf, ownerOf, type TenantContext } from '../../http/context/request.ts';
import { emit } from '../../platform/events/emit.ts';
import { assignments, insertInto } from '../../platform/storage/statements.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { after, DAY, MINUTE, now } from '../../platform/time/clock.ts';
import { type Authentication, spendAuthentication } from '../attempts/authentication.ts';

/** A browser in which someone is signed in. */
export interface BrowserSession {
  id: string;
  user: User;
  authTime: Date;
  amr: string[];
  /** The path of the page that asked for the latest sign-in. */
  signedInFor: string;
}

/** The longest that browsers keep a cookie. The session's row in the database decides when it really ends. */
const COOKIE_LIFETIME = 400 * DAY;

function cookieHash({ vault }: Pick<Store, 'vault'>, ctx: TenantContext, secret = readCookie(ctx, 'session')) {
  return secret && vault.hash(`session of ${ctx.state.tenant.id}`, secret);
}

/** The browser's session, if it has one. Each use extends the session's lifetime. */
export async function currentSession(store: Store, ctx: TenantContext): Promise<BrowserSession | undefined> {
  const { tenant } = ctx.state;
  const hash = cookieHash(store, ctx);
  if (!hash) return undefined;
  const [session] = await store.db.query<BrowserSession & { usedAt: Date }>(
    `SELECT s.id, auth_time AS "authTime", amr, signed_in_for AS "signedInFor", used_at AS "usedAt", ${USER} AS user
     FROM grantwell.browser_sessions s JOIN grantwell.users u ON (u.tenant_id, u.id) = (s.tenant_id, s.user_id)
     WHERE secret_hash = $1 AND tenant_generation >= $2 AND expires_at > $3 AND NOT u.disabled`,
    [hash, tenant.generation, now()],
    PREPARED,
  );
  if (session && lacksSecondFactor(tenant, session)) return undefined;
  if (session && after(MINUTE / 2, session.usedAt) < now()) {
    const sql = 'UPDATE grantwell.browser_sessions SET used_at = $2, expires_at = $3 WHERE id = $1';
    await store.db.query(sql, [session.id, now(), after(tenant.settings.session_lifetime)]);
    writeCookie(ctx, 'session', readCookie(ctx, 'session') ?? null, COOKIE_LIFETIME);
  }
  return session;
}

/** The id of this browser's earlier session. Reusing it lets signing out end the grants of that session too. */
async function reuseId(unit: UnitOfWork, ctx: TenantContext, userId: string): Promise<string | undefined> {
  const sql = 'SELECT id, user_id FROM grantwell.browser_sessions WHERE secret_hash = $1 FOR UPDATE';
  const [old] = await unit.tx.query<{ id: string; user_id: string }>(sql, [cookieHash(unit, ctx)], PREPARED);
  if (old && old.user_id !== userId) await dropCodesOf(unit.tx, old.id);
  return old?.id;
}

/**
 * Signs the browser in for the page at `target`, under a new secret. False if the authentication is no longer valid.
 * It does not ask for a second factor, so sign-in methods call `finishSignIn` instead.
 */
export async function startSession(
  store: Store,
  ctx: TenantContext,
  authn: Authentication,
  target: string,
): Promise<boolean> {
  const { user, amr } = authn;
  const { tenant } = ctx.state;
  const { address, userAgent } = deviceOf(ctx);
  const secret = randomSecret();
  const started = await ownerOf(store, ctx, user).change(async (unit) => {
    if (!(await spendAuthentication(unit, authn))) return false;
    const row = {
      id: (await reuseId(unit, ctx, user.id)) ?? randomUUID(),
      tenant_id: tenant.id,
      user_id: user.id,
      secret_hash: cookieHash(store, ctx, secret),
      tenant_generation: tenant.generation,
      auth_time: authn.stepsUp?.authTime ?? authn.authTime ?? now(),
      amr,
      signed_in_for: authn.stepsUp?.signedInFor ?? target.replace(/\?.*/, ''),
      address,
      user_agent: userAgent,
      used_at: now(),
      expires_at: after(tenant.settings.session_lifetime),
    };
    const orTakeOver = `ON CONFLICT (id) DO UPDATE SET ${assignments(row)}`;
    await unit.tx.query(...insertInto('browser_sessions', row, orTakeOver), PREPARED);
    await emit(unit, { type: 'sign_in.succeeded', userId: user.id, amr });
    return true;
  });
  if (started) writeCookie(ctx, 'session', secret, COOKIE_LIFETIME);
  return started;
}

export async function setSessionMethods({ tx }: UnitOfWork, sessionId: string, amr: string[]): Promise<void> {
  await tx.query('UPDATE grantwell.browser_sessions SET amr = $2 WHERE id = $1', [sessionId, amr]);
}

/** Ends this browser's session and the grants made in it, even if the session has expired. */
export async function signOut(store: Store, ctx: TenantContext): Promise<void> {
  const sql = 'SELECT id, user_id AS "userId" FROM grantwell.browser_sessions WHERE secret_hash = $1';
  const [session] = await store.db.query<{ id: string; userId: string }>(sql, [cookieHash(store, ctx)]);
  if (session) {
    await transact(store, ctx.state.tenant, actorOf(ctx, `user:${session.userId}`), async (unit) => {
      await endSession(unit, session.id, 'the user signed out in the browser');
      await emit(unit, { type: 'user.signed_out', userId: session.userId });
    });
  }
  writeCookie(ctx, 'session', null);
}
