import { callerAddress } from '@grantwell/shared/http/requests';
import type Router from '@koa/router';
import type { Context, DefaultState, ParameterizedContext } from 'koa';
import type { Client } from '../../domain/clients/find.ts';
import type { Device } from '../../domain/grants/grants.ts';
import type { Owner, Requester } from '../../domain/self-service/requester.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import type { User } from '../../domain/users/find.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import type { Starter } from '../../platform/storage/unfinished.ts';

export interface TenantState extends DefaultState {
  tenant: Tenant;
  /** The client that the request names. Until client authentication has passed, this is only a claim. */
  client?: Client | undefined;
  /** The `grant_type` parameter, as it was sent. */
  grantType?: string | null;
  /** The id under which the request's DPoP proof was recorded as spent. */
  spentProof?: string;
  /** The user for whom `/token` has just issued a token. */
  tokenUser?: User;
}

/** A request whose tenant is known. Its `path` is relative to the tenant's issuer. */
export type TenantContext = ParameterizedContext<TenantState>;
export type TenantRouter = Router<TenantState>;

/** For the provider and the JSON routes, which run after `resolveTenant` but are typed with Koa's plain context. */
export const inTenant = (ctx: Context): TenantContext => ctx as TenantContext;

export const deviceOf = (ctx: TenantContext): Device => ({
  address: callerAddress(ctx),
  userAgent: ctx.get('User-Agent').slice(0, 300),
});

export const actorOf = (ctx: TenantContext, name = 'anonymous'): Actor => ({ name, address: callerAddress(ctx) });

export const starterOf = (ctx: Pick<Context, 'req'>, userId?: string): Starter => ({
  address: callerAddress(ctx),
  userId,
});

/** Sends the browser to a path under the tenant's issuer. */
export function seeOther(ctx: TenantContext, path: string): void {
  ctx.status = 303;
  ctx.redirect(`${ctx.state.tenant.issuer}${path}`);
}

export const requesterOf = (ctx: TenantContext): Requester => ({ tenant: ctx.state.tenant, actor: actorOf(ctx) });

export function ownerOf(store: Store, ctx: TenantContext, user: User): Owner {
  const [{ tenant }, actor] = [ctx.state, actorOf(ctx, `user:${user.id}`)];
  return { tenant, actor, user, change: (work) => transact(store, tenant, actor, work) };
}
