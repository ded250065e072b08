import { parseInput } from '@grantwell/shared/parse';
import { emit } from '../../platform/events/emit.ts';
import { deleteOwnedClients } from '../clients/edit.ts';
import { withKeysChanged } from '../fields/changes.ts';
import { endUserGrants } from '../revocation/end-grants.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { spareLastAdministrator } from './administrators.ts';
import { type UserChanges, userChanges } from './fields.ts';
import { lockUser } from './find.ts';
import { updateUsers } from './update.ts';

/** Returns the names of the fields that changed. Disabling signs the user out; losing a role does not. */
export const updateUser = async (unit: UnitOfWork, id: string, changes: UserChanges): Promise<string[]> =>
  (await updateUsers(unit, [[id, changes]])).flat();

/** Changes only the named roles, so that a concurrent change to others is kept. Returns the user's roles afterwards. */
export async function changeRoles(unit: UnitOfWork, id: string, given: string[], taken: string[] | 'all') {
  const { roles: held } = await lockUser(unit, id);
  const kept = taken === 'all' ? [] : held.filter((role) => !taken.includes(role));
  // Taking away is not checked, since a directory can give more roles than input may list.
  const { roles = [] } = given.length > 0 ? parseInput(userChanges, { roles: [...kept, ...given] }) : { roles: kept };
  await updateUser(unit, id, { roles });
  return roles;
}

/** Changes only the named keys, so that a concurrent change to others is kept. Returns the whole object afterwards. */
export async function changeUserKeys(
  unit: UnitOfWork,
  id: string,
  field: 'claims' | 'attributes',
  changes: Record<string, unknown>,
) {
  const next = withKeysChanged((await lockUser(unit, id))[field], changes);
  await updateUser(unit, id, parseInput(userChanges, { [field]: next }));
  return next;
}

/** Signs a user out everywhere, and returns how many grants that ended. */
export async function revokeUser(unit: UnitOfWork, id: string): Promise<number> {
  const grants = await endUserGrants(unit, id, 'the user was signed out everywhere');
  await emit(unit, { type: 'user.revoked', userId: id, grants });
  return grants;
}

export async function deleteUser(unit: UnitOfWork, id: string): Promise<void> {
  const user = await lockUser(unit, id);
  await spareLastAdministrator(unit, user);
  await endUserGrants(unit, id, 'the user was deleted');
  await deleteOwnedClients(unit, id);
  // While the user is there, so that the event can show them.
  await emit(unit, { type: 'user.deleted', userId: id, username: user.username });
  await unit.tx.query('DELETE FROM grantwell.users WHERE tenant_id = $1 AND id = $2', [unit.tenant.id, id]);
}
