import type { Catalog } from '../../domain/catalog.ts';
import type { Client } from '../../domain/clients/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { type Attempt, attemptOf } from '../attempts/guesses.ts';

/** The target: the path to go to after signing in. It is appended to the issuer, so it cannot lead to another site. */
export function returnTo(ctx: TenantContext): string {
  const given = new URLSearchParams(ctx.querystring).get('return_to') ?? '';
  return /^\/[!-~]*$/.test(given) ? given : '/account';
}

export const queryOf = (target: string): URLSearchParams => new URLSearchParams(/\?.*/.exec(target)?.[0]);

/** `path`, with `target` as its `return_to`. */
export const leadingTo = (path: string, target: string): string =>
  `${path}?${new URLSearchParams({ return_to: target })}`;

export const signInPath = (target: string): string => leadingTo('/signin', target);

/** The client whose `client_id` is in the target's query. Anyone can write that, so it is only shown and logged. */
export const clientOfTarget = (catalog: Catalog, ctx: TenantContext, target: string): Promise<Client | undefined> =>
  catalog.client(ctx.state.tenant.id, queryOf(target).get('client_id') ?? '');

/** An attempt to sign in on one of the pages, on the way to `target`. */
export const pageAttempt = async (catalog: Catalog, ctx: TenantContext, target: string): Promise<Attempt> =>
  attemptOf(ctx, (await clientOfTarget(catalog, ctx, target))?.id);
