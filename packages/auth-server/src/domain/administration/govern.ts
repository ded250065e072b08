import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '@grantwell/shared/errors';
import type { Store } from '../../platform/storage/store.ts';
import { hasWayIn } from '../credentials/ways-in.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import { listKeys, rotateKeys } from '../keys/rotate.ts';
import { hasTooManyLasting } from '../revocation/publish.ts';
import { addTenant, saveTenant, type TenantChanges } from '../tenants/edit.ts';
import { requireTenant, type Tenant } from '../tenants/find.ts';
import { DEFAULT_TENANT } from '../tenants/settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { listAdministrators } from '../users/administrators.ts';
import { type Administration, beginAdministration, requireGovernsAll } from './privilege.ts';

/** Settings that affect other tenants: they claim a host, make the server connect out, or size the shared feed. */
export const BEYOND_A_TENANT = ['issuer', 'host_aliases', 'upstreams', 'ldap', 'revocation_cap'] as const;

/** The administrator under their name in their own tenant, without the `default/` prefix used in other tenants. */
const atHome = ({ actor }: Administration) => ({ ...actor, name: actor.name.replace(/^[^:]*\//, '') });

/** The same administrator, at work on the tenant that a path names. `home` is the tenant of the request. */
export const turnTo = (store: Store, admin: Administration, home: Tenant, id: string): Promise<Administration> =>
  beginAdministration(store, { home, actor: atHome(admin), roles: [ADMIN_ROLE] }, id);

export function createTenant(store: Store, admin: Administration, id: string, settings: TenantChanges) {
  requireGovernsAll(admin);
  const actor = atHome(admin);
  return addTenant(store, { ...actor, name: `${DEFAULT_TENANT}/${actor.name}` }, id, settings);
}

/** Revokes a key or the whole tenant, within a limit: each leaves an entry in the shared feed that cannot collapse. */
export function revokeWithinShare(admin: Administration, revoke: (unit: UnitOfWork) => Promise<void>): Promise<void> {
  return admin.change(async (unit) => {
    await revoke(unit);
    if (admin.governsAll || !(await hasTooManyLasting(unit))) return;
    throw new Refusal(
      409,
      'This tenant has revoked its keys or all of its tokens too often. Ask an administrator of the default tenant.',
    );
  });
}

/** Enough for ten rotations. Every process and every guard holds a retired key until its last token has expired. */
const MAX_RETIRED_KEYS = 20;

export function rotateWithinShare(admin: Administration, atOnce: boolean): Promise<void> {
  return admin.change(async (unit) => {
    const retired = (await listKeys(unit)).filter(({ state }) => state === 'retired');
    if (atOnce && !admin.governsAll && retired.length >= MAX_RETIRED_KEYS) {
      throw new Refusal(
        409,
        `This tenant still publishes ${MAX_RETIRED_KEYS} retired keys. Wait for them to go, or ask an administrator of the default tenant.`,
      );
    }
    await rotateKeys(unit, atOnce);
  });
}

async function someAdministratorGetsIn(unit: UnitOfWork): Promise<boolean> {
  const administrators = await listAdministrators(unit.tx, unit.tenant.id);
  for (const id of administrators) if (await hasWayIn(unit, id)) return true;
  return false;
}

/** Lets a tenant's own administrator include a setting in `BEYOND_A_TENANT`, as long as its value is the stored one. */
function withinPrivilege(admin: Administration, { settings }: Tenant, changes: TenantChanges): TenantChanges {
  if (admin.governsAll) return changes;
  const own = { ...changes };
  for (const name of BEYOND_A_TENANT) {
    if (name in own && !isDeepStrictEqual(own[name] ?? null, settings[name] ?? null)) requireGovernsAll(admin);
    delete own[name];
  }
  return own;
}

/** `changesFor` is given the tenant before the change. Returns the tenant after the change. */
export function changeSettings(
  store: Store,
  admin: Administration,
  changesFor: (tenant: Tenant) => TenantChanges,
): Promise<Tenant> {
  return admin.change(async (unit) => {
    const changes = withinPrivilege(admin, unit.tenant, changesFor(unit.tenant));
    const changed = await saveTenant(unit, changes, { publicOnly: !admin.governsAll });
    const tenant = await requireTenant(unit.tx, store.rootIssuer, unit.tenant.id);
    const lockedOut =
      (changed.includes('sign_in') || changed.includes('upstreams')) &&
      !(await someAdministratorGetsIn({ ...unit, tenant })) &&
      (await someAdministratorGetsIn(unit));
    if (lockedOut) throw new Refusal(409, 'That would leave no administrator of this tenant with a way to sign in.');
    return tenant;
  });
}

/**
 * The server posts to a client's logout URI even on a private address, so only the default tenant's administrators may
 * choose one. Any administrator may send the stored URI back unchanged, or clear it.
 */
export function checkLogoutUri(admin: Administration, uri: unknown, stored?: string | null): void {
  if (uri && uri !== stored) requireGovernsAll(admin);
}
