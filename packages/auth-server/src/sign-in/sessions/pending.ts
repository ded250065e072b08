import type { Queryable } from '@grantwell/shared/database';
import { SETUP_LIFETIME } from '../../domain/credentials/second-factor-setup.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { findUser } from '../../domain/users/find.ts';
import { readCookie, writeCookie } from '../../http/context/cookies.ts';
import { actorOf, type TenantContext } from '../../http/context/request.ts';
import { emit } from '../../platform/events/emit.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { type Authentication, spendAuthentication } from '../attempts/authentication.ts';
import { currentSession } from './sessions.ts';

export const SECOND_STEP_PATH = '/signin/second-factor';

interface PendingRecord {
  userId: string;
  userGeneration: number;
  tenantGeneration: number;
  amr: string[];
  /** In milliseconds. */
  authTime: number | undefined;
  /** The session whose user a hook has asked for a second factor. */
  sessionId?: string | undefined;
}

/** A browser that has passed the first factor. It has no session yet, and can reach only the second step. */
export interface PendingSignIn extends Authentication {
  key: string;
  spend(unit: UnitOfWork): Promise<boolean>;
}

const pendingRecords = ({ tx, vault, tenant }: Pick<UnitOfWork, 'vault' | 'tenant'> & { tx: Queryable }) =>
  records<PendingRecord>(tx, vault, tenant.id, 'FirstFactor');

/** Spends the first factor, and gives the browser a cookie in its place. False if the factor is no longer valid. */
export async function startPendingSignIn(store: Store, ctx: TenantContext, authn: Authentication): Promise<boolean> {
  const { tenant } = ctx.state;
  const key = randomSecret();
  const started = await transact(store, tenant, actorOf(ctx), async (unit) => {
    const user = await spendAuthentication(unit, authn);
    if (!user) return false;
    const { amr } = authn;
    const generations = { userGeneration: user.generation, tenantGeneration: tenant.generation };
    const value = {
      userId: user.id,
      ...generations,
      amr,
      authTime: authn.authTime?.getTime(),
      sessionId: authn.stepsUp?.id,
    };
    await pendingRecords(unit).put(key, value, SETUP_LIFETIME);
    await emit(unit, { type: 'second_factor.asked', userId: user.id, amr });
    return true;
  });
  if (started) writeCookie(ctx, 'first-factor', key, SETUP_LIFETIME);
  return started;
}

export async function findPendingSignIn(store: Store, ctx: TenantContext): Promise<PendingSignIn | undefined> {
  const { db, vault } = store;
  const { tenant } = ctx.state;
  const key = readCookie(ctx, 'first-factor');
  const record = key && (await pendingRecords({ tx: db, vault, tenant }).find(key));
  if (!key || !record || record.spent || record.value.tenantGeneration < tenant.generation) return undefined;
  const user = await findUser(db, tenant.id, record.value.userId);
  if (user?.generation !== record.value.userGeneration) return undefined;
  const { amr, authTime, sessionId } = record.value;
  const stepsUp = sessionId ? await currentSession(store, ctx) : undefined;
  if (sessionId && (stepsUp?.id !== sessionId || stepsUp.user.id !== user.id)) return undefined;
  const when = authTime !== undefined && { authTime: new Date(authTime) };
  return { key, user, amr, ...when, stepsUp, spend: (unit) => pendingRecords(unit).spend(key) };
}
