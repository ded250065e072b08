import { refuseField } from '@grantwell/shared/errors';
import type { Saved } from '../domain/fields/changes.ts';
import { nameKey } from '../domain/fields/names.ts';
import { hashAhead } from '../domain/passwords/policy.ts';
import type { UnitOfWork } from '../domain/tenants/unit-of-work.ts';
import { isDirectoryUser } from '../domain/users/directory-links.ts';
import { addUser, updateUser } from '../domain/users/edit.ts';
import type { NewUser } from '../domain/users/fields.ts';
import { findUser, findUserByName, type User } from '../domain/users/find.ts';
import { setPassword } from '../domain/users/passwords.ts';
import { isUnproven } from '../domain/users/unproven.ts';

/** Finds the entry's user by id or user name. Never by email, or it could take over an account with that address. */
async function findMatch({ tx, tenant }: UnitOfWork, { id, username }: NewUser): Promise<User | undefined> {
  if (id !== undefined) return findUser(tx, tenant.id, id);
  const user = await findUserByName(tx, tenant.id, username);
  return user && nameKey(user.username) === nameKey(username) ? user : undefined;
}

/** Refuses a match by name alone where someone else may have taken the name, in order to get the entry's roles. */
async function refuseNamesake({ tx, tenant }: UnitOfWork, entry: NewUser, { id }: User): Promise<void> {
  if (await isUnproven(tx, tenant.id, id)) {
    const fix = `Delete that user, or give the entry their id, ${id}`;
    throw refuseField('username', `was registered by someone who never confirmed the address. ${fix}`, 409);
  }
  if (entry.password !== undefined && (await isDirectoryUser(tx, tenant.id, id))) {
    const fix = 'Leave it out if you mean them, or choose another username';
    throw refuseField('password', `the directory holds that of the user with this name. ${fix}`, 409);
  }
}

/** Hashes a first password before the tenant's names are locked. */
export async function hashFirstPassword(unit: UnitOfWork, entry: NewUser): Promise<string | undefined> {
  if (entry.password === undefined || (await findMatch(unit, entry))?.passwordHash) return undefined;
  return hashAhead(unit.tenant, entry.password, entry);
}

/** Adds a user or changes one. `seen` gathers ids, since two entries can reach one user by id and by name. */
export async function saveUser(unit: UnitOfWork, entry: NewUser, seen: Set<string>, hash?: string): Promise<Saved> {
  const stored = await findMatch(unit, entry);
  if (!stored) {
    seen.add((await addUser(unit, entry, hash)).id);
    return { created: true, changed: [] };
  }
  if (seen.has(stored.id)) throw refuseField('username', 'is the same user as an earlier entry');
  if (entry.id === undefined) await refuseNamesake(unit, entry, stored);
  seen.add(stored.id);
  const { id: _id, password, ...changes } = entry;
  const changed = await updateUser(unit, stored.id, changes);
  // Sets only a first password. A user who was applied from an export has none yet, since exports leave them out.
  if (password !== undefined && stored.passwordHash === null) {
    await setPassword(unit, stored.id, password, hash);
    changed.push('password');
  }
  return { created: false, changed };
}
