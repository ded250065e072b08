import { lock } from '@grantwell/shared/database';
import { nameKey } from '../../domain/fields/names.ts';
import { DENIED_BY_HOOK } from '../../domain/hooks/sign-in.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { readCookie, writeCookie } from '../../http/context/cookies.ts';
import { actorOf, type TenantContext } from '../../http/context/request.ts';
import { emit } from '../../platform/events/emit.ts';
import { Denied } from '../../platform/hooks/denial.ts';
import type { Actor, Rows, Store } from '../../platform/storage/store.ts';
import { countTry, type Limit, networkOf, readCounts, tooManyTries } from '../../platform/storage/throttle.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { DAY, HOUR, MINUTE } from '../../platform/time/clock.ts';
import { inTurnOf } from './turns.ts';

/** Who is trying to sign in where. */
export interface Attempt {
  tenant: Tenant;
  actor: Actor;
  clientId?: string | undefined;
  /** The cookie that a browser was given at its last sign-in. */
  familiar?: string | undefined;
}

/** The result of checking a credential. `cause` goes to the audit log, never to the caller. */
export type Verdict<Result> = { right: Result } | Wrong;

interface Wrong {
  cause: string;
  userId?: string | undefined;
  /** Thrown once the guess has been counted. */
  refusal?: Denied;
}

/** A hook may deny wrong passwords in words of its own, so a denial counts like any other wrong guess. */
function asWrongGuess(error: unknown): Wrong {
  if (error instanceof Denied) return { cause: DENIED_BY_HOOK, refusal: error };
  throw error;
}

const BY_ADDRESS: Limit = { name: 'guess-address', tries: 10, seconds: MINUTE };
const BY_ADDRESS_HOURLY: Limit = { name: 'guess-address-hourly', tries: 100, seconds: HOUR };
const BY_ACCOUNT: Limit = { name: 'guess-account', tries: 20, seconds: HOUR };
/** Applies only past `BY_ACCOUNT`, so guessing from many addresses is slow but locks nobody out. */
const BY_BOTH: Limit = { name: 'guess-both', tries: 3, seconds: 15 * MINUTE };
/** Extra tries for a browser that has signed in to the account before. Once they are used, the other limits apply. */
const BY_BROWSER: Limit = { name: 'guess-browser', tries: 10, seconds: 15 * MINUTE };

export const attemptOf = (ctx: TenantContext, clientId?: string): Attempt => ({
  tenant: ctx.state.tenant,
  actor: actorOf(ctx),
  clientId,
  familiar: readCookie(ctx, 'familiar'),
});

const familiarTo = (vault: Vault, tenant: Tenant, name: string): string =>
  vault.hash(`familiar browser of ${tenant.id}`, nameKey(name)).toString('base64url');

/** Gives this browser its own tries for `name`, so that wrong guesses from its network do not lock it out. */
export function rememberBrowser(vault: Vault, ctx: TenantContext, name: string): void {
  writeCookie(ctx, 'familiar', familiarTo(vault, ctx.state.tenant, name), 365 * DAY);
}

/** Counts by the name that was typed, not by user id, so that the limits do not reveal which accounts exist. */
function countersOf(vault: Vault, { tenant, actor, familiar }: Attempt, name: string | undefined): [Limit, string][] {
  const address = `${tenant.id} ${networkOf(actor.address ?? '')}`;
  const byAddress: [Limit, string][] = [
    [BY_ADDRESS, address],
    [BY_ADDRESS_HOURLY, address],
  ];
  if (name === undefined) return byAddress;
  const account = `${tenant.id} ${nameKey(name)}`;
  const counters: [Limit, string][] = [...byAddress, [BY_ACCOUNT, account], [BY_BOTH, `${address} ${account}`]];
  return familiar === familiarTo(vault, tenant, name) ? [...counters, [BY_BROWSER, account]] : counters;
}

async function refuseIfThrottled(store: Rows, counters: [Limit, string][]): Promise<void> {
  const full = (await readCounts(store, counters)).filter(({ limit, count }) => count >= limit.tries);
  const waitFor = (limit: Limit): number => full.find((one) => one.limit === limit)?.wait ?? 0;
  const underAttack = Math.min(waitFor(BY_ACCOUNT), waitFor(BY_BOTH));
  const usual = Math.max(waitFor(BY_ADDRESS), waitFor(BY_ADDRESS_HOURLY), underAttack);
  const wait = counters.some(([limit]) => limit === BY_BROWSER) ? Math.min(usual, waitFor(BY_BROWSER)) : usual;
  if (wait > 0) throw tooManyTries('wrong guesses', wait);
}

/**
 * Runs one check of a credential under the limits that all ways of signing in share. Only wrong guesses count, so
 * a crowd behind one address is not slowed. `name` is the account's as it was typed, if one was.
 * `check` must not call this again: it would wait for its own turn.
 */
export function guess<Result>(
  store: Store,
  attempt: Attempt,
  name: string | undefined,
  check: () => Promise<Verdict<Result>>,
  inTurn = inTurnOf,
): Promise<Result | undefined> {
  const { tenant, actor, clientId } = attempt;
  const counters = countersOf(store.vault, attempt, name);
  const network = networkOf(actor.address ?? '');
  return inTurn(network, async () => {
    await refuseIfThrottled(store, counters);
    const verdict = await check().catch(asWrongGuess);
    // Concurrent guesses all pass the first check of the limits. Checking again hides any result past a limit.
    if ('right' in verdict) return refuseIfThrottled(store, counters).then(() => verdict.right);
    await transact(store, tenant, actor, async (unit) => {
      const inside = { db: unit.tx, vault: store.vault };
      await lock(unit.tx, `guesses of ${tenant.id} from ${network}`);
      await refuseIfThrottled(inside, counters);
      for (const [limit, key] of counters) await countTry(inside, limit, key);
      // The name is not recorded: people type their password into that field.
      await emit(unit, { type: 'sign_in.failed', userId: verdict.userId, clientId, cause: verdict.cause });
    });
    if (verdict.refusal) throw verdict.refusal;
    return undefined;
  });
}
