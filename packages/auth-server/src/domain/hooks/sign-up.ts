import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import type { Store } from '../../platform/storage/store.ts';
import { attributes as storableJson } from '../fields/attributes.ts';
import { checkTokenContent } from '../fields/token-content.ts';
import type { Tenant } from '../tenants/find.ts';
import { checkRolesExist, withDefaultRoles } from '../tenants/roles.ts';
import { type UserChanges, userChanges } from '../users/fields.ts';
import { type Details, runHook } from './run.ts';

/** What a new account is given. */
export type Endowment = Pick<UserChanges, 'claims' | 'attributes'> & { roles: string[] };

/** Text from a hook has passed no parser of requests, so it may hold what Postgres refuses. */
const storable = z.object({ claims: storableJson.optional() });

/** Checks what a hook gives a user before anything is written, so that a fault in it counts as the hook's. */
export async function vetUserFields(store: Store, tenant: Tenant, { roles, claims, attributes }: UserChanges) {
  parseInput(userChanges, { claims, attributes });
  parseInput(storable, { claims });
  checkTokenContent({}, { roles: withDefaultRoles(tenant, roles), claims }, { roles: tenant.settings.default_roles });
  await checkRolesExist(store.db, tenant.id, roles ?? []);
}

/** Every way in which people make an account for themselves asks this first. It may refuse. */
export async function admitSignUp(store: Store, tenant: Tenant, details: Details<'sign_up'>): Promise<Endowment> {
  const result = await runHook(store, tenant, 'sign_up', details, (given) => vetUserFields(store, tenant, given));
  return { ...result, roles: withDefaultRoles(tenant, result?.roles) };
}
