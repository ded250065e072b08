import { Refusal } from '@grantwell/shared/errors';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import { requireTenant, type Tenant } from '../tenants/find.ts';
import { DEFAULT_TENANT } from '../tenants/settings.ts';
import { type Transact, transact } from '../tenants/unit-of-work.ts';

/** An administrator at work on one tenant. The console and the admin API both begin with one. */
export interface Administration {
  /** The tenant that is being governed. */
  tenant: Tenant;
  actor: Actor;
  /** Whether the administrator belongs to the default tenant, and so governs every tenant. */
  governsAll: boolean;
  change: Transact;
}

export const isAdministrator = (roles: string[]): boolean => roles.includes(ADMIN_ROLE);

/** `home` is the tenant that `actor` belongs to, and `roles` are theirs as they are now. */
export async function beginAdministration(
  store: Store,
  { home, actor, roles }: { home: Tenant; actor: Actor; roles: string[] },
  tenantId = home.id,
): Promise<Administration> {
  if (!isAdministrator(roles)) throw new Refusal(403, `This needs the role ${ADMIN_ROLE}.`);
  const governsAll = home.id === DEFAULT_TENANT;
  const atHome = tenantId === home.id;
  if (!atHome && !governsAll) throw new Refusal(403, 'You administer only your own tenant.');
  const tenant = atHome ? home : await requireTenant(store.db, store.rootIssuer, tenantId);
  // Ids are unique only within a tenant, so the audit log says where a visitor is from.
  const named = atHome ? actor : { ...actor, name: `${home.id}/${actor.name}` };
  return { tenant, actor: named, governsAll, change: (work) => transact(store, tenant.id, named, work) };
}

/** Guards actions that affect more than one tenant, such as adding a tenant or choosing what the server connects to. */
export function requireGovernsAll({ governsAll }: Administration): void {
  if (!governsAll) throw new Refusal(403, 'Only an administrator of the default tenant may do this.');
}
