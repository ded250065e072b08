import { randomUUID } from 'node:crypto';
import { refuseField } from '@grantwell/shared/errors';
import { parseInput } from '@grantwell/shared/parse';
import { emit } from '../../platform/events/emit.ts';
import { assignments, insertInto, named, updateRow } from '../../platform/storage/statements.ts';
import { deleteOwnedClients } from '../clients/edit.ts';
import { differences, mapValues, withoutUndefined } from '../fields/changes.ts';
import { nameKey } from '../fields/names.ts';
import { checkTokenContent } from '../fields/token-content.ts';
import { hashNewPassword } from '../passwords/policy.ts';
import { endUserGrants, revokeRoleTokens } from '../revocation/end-grants.ts';
import { requireRoles } from '../tenants/roles.ts';
import { isSubjectId, lockSubjects } from '../tenants/subjects.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { spareLastAdministrator } from './administrators.ts';
import {
  columnsOf,
  describeUser,
  type NewUser,
  partOfFields,
  type UserChanges,
  type UserFields,
  userChanges,
} from './fields.ts';
import { isNameTaken, lockUser, type User } from './find.ts';
import { dropLinks } from './links.ts';

/** Holds a lock on all of the tenant's names until the transaction ends, so nothing slow may follow it. */
async function claimNames(unit: UnitOfWork, id: string, names: Pick<UserChanges, 'username' | 'email'>) {
  await lockSubjects(unit);
  for (const [field, name] of Object.entries(names)) {
    if (name && (await isNameTaken(unit.tx, unit.tenant.id, name, id))) {
      throw refuseField(field, "is taken, or looks the same as another user's", 409);
    }
  }
}

/** `hashed` is the password's hash, if `hashAhead` has made it already. */
export async function addUser(unit: UnitOfWork, input: NewUser, hashed?: string): Promise<User> {
  const { tx, tenant } = unit;
  const { id = randomUUID(), username, email, roles = [] } = input;
  // The default roles were checked when they were set, and someone who signs up could do nothing about them.
  checkTokenContent(unit, input, { roles: tenant.settings.default_roles });
  const hash = hashed ?? (input.password === undefined ? null : await hashNewPassword(tenant, input.password, input));
  await requireRoles(unit, roles);
  await claimNames(unit, id, { username, email });
  if (await isSubjectId(unit, id)) throw refuseField('id', 'is the id of another user or of a client', 409);
  const defaults = mapValues(partOfFields('input'), (field) => field.safeParse(undefined).data);
  const columns = columnsOf({ ...defaults, ...withoutUndefined(input) } as UserFields);
  await tx.query(...insertInto('users', { tenant_id: tenant.id, id, password_hash: hash, ...columns }));
  await emit(unit, { type: 'user.created', userId: id, username, roles });
  return lockUser(unit, id);
}

/** Returns the names of the fields that changed. Disabling signs the user out; losing a role does not. */
export async function updateUser(unit: UnitOfWork, id: string, changes: UserChanges): Promise<string[]> {
  const { tx, tenant } = unit;
  const stored = await lockUser(unit, id);
  const before = describeUser(stored);
  const user: typeof before = { ...before, ...withoutUndefined(changes) };
  const newAddress = nameKey(user.email ?? '') !== nameKey(before.email ?? '');
  if (newAddress) user.email_verified = changes.email_verified ?? false;
  checkTokenContent(unit, user, before);
  const changed = differences(before, user);
  // A user who was imported during a lock-out is disabled until it ends. Disabling them makes that permanent.
  if (changes.disabled && before.disabled) await updateRow(unit, 'users', id, { locked_until: null });
  if (changed.length === 0) return [];

  await spareLastAdministrator(unit, stored, user);
  const { username, email } = user;
  if (changed.includes('roles')) await requireRoles(unit, user.roles);
  if (changed.includes('username')) await claimNames(unit, id, { username });
  if (newAddress) await claimNames(unit, id, { email });
  const columns = columnsOf(user);
  const sql = `UPDATE grantwell.users SET ${assignments(columns)},
    unproven = unproven AND NOT $email_verified AND email_key IS NOT DISTINCT FROM $email_key
    WHERE tenant_id = $tenantId AND id = $id`;
  await tx.query(...named(sql, { ...columns, tenantId: tenant.id, id }));
  if (newAddress) await dropLinks(unit, id);
  const lost = before.roles.filter((role) => !user.roles.includes(role));
  if (user.disabled && !before.disabled) await endUserGrants(unit, id, 'the user was disabled');
  else if (lost.length > 0) await revokeRoleTokens(unit, [id], lost);
  const others = changed.filter((name) => name !== 'disabled');
  const roles = changed.includes('roles') && { roles: user.roles };
  if (others.length > 0) await emit(unit, { type: 'user.updated', userId: id, changed: others, ...roles });
  const type = user.disabled ? 'user.disabled' : 'user.enabled';
  if (changed.includes('disabled')) await emit(unit, { type, userId: id, changed: ['disabled'] });
  return changed;
}

/** Changes only the named roles, so that a concurrent change to others is kept. Returns the user's roles afterwards. */
export async function changeRoles(unit: UnitOfWork, id: string, given: string[], taken: string[] | 'all') {
  const { roles: held } = await lockUser(unit, id);
  const kept = taken === 'all' ? [] : held.filter((role) => !taken.includes(role));
  // Taking away is not checked, since a directory can give more roles than input may list.
  const { roles = [] } = given.length > 0 ? parseInput(userChanges, { roles: [...kept, ...given] }) : { roles: kept };
  await updateUser(unit, id, { roles });
  return roles;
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
  await unit.tx.query('DELETE FROM grantwell.users WHERE tenant_id = $1 AND id = $2', [unit.tenant.id, id]);
  await emit(unit, { type: 'user.deleted', userId: id, username: user.username });
}
