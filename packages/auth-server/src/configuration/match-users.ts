import type { Queryable } from '@grantwell/shared/database';
import { refuseField } from '@grantwell/shared/errors';
import { nameKey } from '../domain/fields/names.ts';
import { hashAhead } from '../domain/passwords/policy.ts';
import type { NewUser } from '../domain/users/fields.ts';
import { findUsers } from '../domain/users/find.ts';
import { KEEPERS } from '../domain/users/password-keeper.ts';
import type { TenantPlan } from './plan.ts';

export type Match = Awaited<ReturnType<typeof findUsers>>[number];

const READ_AT_ONCE = 2000;

/**
 * Finds each entry's user by id or user name, and locks none. Never by email, or an entry could take over an account
 * with that address.
 */
export async function matchUsers(db: Queryable, tenantId: string, entries: NewUser[]): Promise<Map<NewUser, Match>> {
  const matches = new Map<NewUser, Match>();
  for (let done = 0; done < entries.length; done += READ_AT_ONCE) {
    const some = entries.slice(done, done + READ_AT_ONCE);
    const ids = some.flatMap(({ id }) => id ?? []);
    const names = some.flatMap(({ id, username }) => (id === undefined ? username : []));
    const found = await findUsers(db, tenantId, ids, names);
    const byId = new Map(found.map((match) => [match.user.id, match]));
    const byName = new Map(found.map((match) => [nameKey(match.user.username), match]));
    for (const entry of some) {
      const match = entry.id === undefined ? byName.get(nameKey(entry.username)) : byId.get(entry.id);
      if (match) matches.set(entry, match);
    }
  }
  return matches;
}

/** Refuses a match by name alone where someone else may have taken the name, in order to get the entry's roles. */
export function refuseNamesake(entry: NewUser, { user, unproven, keeper }: Match): void {
  if (entry.id !== undefined) return;
  if (unproven) {
    const fix = `Delete that user, or give the entry their id, ${user.id}`;
    throw refuseField('username', `was registered by someone who never confirmed the address. ${fix}`, 409);
  }
  if (entry.password !== undefined && keeper) {
    const fix = 'Leave it out if you mean them, or choose another username';
    throw refuseField(
      'password',
      `${KEEPERS[keeper].toAdministrator.toLowerCase()} holds that of the user with this name. ${fix}`,
      409,
    );
  }
}

/** The hash of an entry's password, if it was made ahead. */
export type Hashes = (entry: NewUser) => string | undefined;

/** Hashes the passwords of users who have none yet. It takes long, so it comes before the transaction. */
export async function hashFirstPasswords(db: Queryable, plans: TenantPlan[]): Promise<Hashes> {
  const hashes = new Map<NewUser, string | undefined>();
  for (const plan of plans) {
    const entries = plan.users.map(({ value }) => value).filter(({ password }) => password !== undefined);
    const matches = await matchUsers(db, plan.value.id, entries);
    for (const entry of entries) {
      if (!matches.get(entry)?.user.passwordHash) hashes.set(entry, await hashAhead(entry.password));
    }
  }
  return (entry) => hashes.get(entry);
}
