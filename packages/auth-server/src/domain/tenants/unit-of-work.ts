import type { Transaction } from '@grantwell/shared/database';
import { commitEverywhere } from '../../platform/changes/log.ts';
import { shareOf } from '../../platform/storage/shares.ts';
import type { Actor, Store, TenantTransaction } from '../../platform/storage/store.ts';
import { requireTenant, type Tenant } from './find.ts';

/** A change to one tenant in progress. The change, its rows in the change log, its events and its jobs commit together. */
export interface UnitOfWork extends TenantTransaction, Pick<Store, 'sendsMail' | 'outbound'> {
  tenant: Tenant;
  /** If set, roles and claims too large for a token, and endpoints with no secret, are stored and reported here. */
  warn?: (fault: string) => void;
}

/** For a caller that has the transaction already. Pass a tenant that is at hand, or an id to read it afresh. */
export async function unitIn(tx: Transaction, store: Store, given: Tenant | string, actor: Actor): Promise<UnitOfWork> {
  const tenant = typeof given === 'string' ? await requireTenant(tx, store.rootIssuer, given) : given;
  return { tx, vault: store.vault, sendsMail: store.sendsMail, outbound: store.outbound, tenant, actor };
}

/** Runs `work` in a transaction of its own, with the tenant and the actor settled. */
export type Transact = <Result>(work: (unit: UnitOfWork) => Promise<Result>) => Promise<Result>;

export function transact<Result>(
  store: Store,
  tenant: Tenant | string,
  actor: Actor,
  work: (unit: UnitOfWork) => Promise<Result>,
): Promise<Result> {
  const own = shareOf(store, 'tenant', typeof tenant === 'string' ? tenant : tenant.id);
  return commitEverywhere(own, async (tx) => work(await unitIn(tx, store, tenant, actor)));
}
