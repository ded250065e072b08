import { emit } from '../../platform/events/emit.ts';
import { Denied } from '../../platform/hooks/denial.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import type { Client } from '../clients/find.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import type { Access } from '../grants/access.ts';
import type { Tenant } from '../tenants/find.ts';
import { builtInAudience, builtInScope } from '../tenants/scopes.ts';
import { transact } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { noteDemand } from './demands.ts';
import { hasHook, hookClient, hookUser, runHook } from './run.ts';

/** The audit log's cause for a sign-in that a hook refused. */
export const DENIED_BY_HOOK = 'denied_by_hook';

/**
 * Whether an administrator asks for the admin API alone. No hook runs then, so a broken one can be mended, and a hook
 * can get its own token. Exempting anyone else, or a grant for more APIs, would be a way round the hooks.
 */
export const isAdministering = (tenant: Tenant, roles: string[], { scopes, resources }: Access): boolean =>
  roles.includes(ADMIN_ROLE) &&
  scopes.includes(builtInScope('admin')) &&
  resources.length === 1 &&
  resources[0] === builtInAudience(tenant.issuer, 'admin');

/** Someone who has proved who they are, on their way into a client. */
export interface Entry {
  tenant: Tenant;
  client: Client;
  user: User;
  amr: string[];
  /** What the client is to be granted. */
  access: Access;
  actor: Actor;
}

export const needsAdmission = (store: Store, { tenant, user, access }: Pick<Entry, 'tenant' | 'user' | 'access'>) =>
  hasHook(store, tenant, 'sign_in') && !isAdministering(tenant, user.roles, access);

/** Every way into a client asks this first. It may refuse, or demand a second factor that was not given. */
export async function admitSignIn(store: Store, entry: Entry): Promise<'admitted' | 'second_factor'> {
  if (!needsAdmission(store, entry)) return 'admitted';
  const { tenant, client, user, amr, actor } = entry;
  try {
    const details = { user: hookUser(user), client: hookClient(client), amr, address: actor.address ?? '' };
    const result = await runHook(store, tenant, 'sign_in', details);
    if (!result?.require_second_factor) return 'admitted';
    await noteDemand(store, tenant, user);
    return amr.includes('mfa') ? 'admitted' : 'second_factor';
  } catch (error) {
    if (error instanceof Denied) {
      const event = { type: 'sign_in.failed', userId: user.id, clientId: client.id, cause: DENIED_BY_HOOK } as const;
      await transact(store, tenant, actor, (unit) => emit(unit, event));
    }
    throw error;
  }
}
