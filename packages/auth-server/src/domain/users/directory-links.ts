import { lock, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { email, username } from '../fields/names.ts';
import { label } from '../fields/schemas.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { addUser } from './add.ts';
import { updateUser } from './edit.ts';
import type { UserChanges } from './fields.ts';
import { lockUser, type User } from './find.ts';

/** Someone whose password the directory has accepted. */
export interface Person {
  /** Stays the same when the entry is renamed or moved, and is never given to another entry. */
  entryId: Buffer;
  username: string | undefined;
  email: string | undefined;
  name: string | undefined;
  roles: string[];
}

/** A keeper of passwords takes away only roles that it gave, so those that an administrator gave stay. */
export const withGivenRoles = (held: string[], givenBefore: string[], givenNow: string[]): string[] => [
  ...new Set([...held.filter((role) => givenNow.includes(role) || !givenBefore.includes(role)), ...givenNow]),
];

const findLink = async (db: Queryable, tenantId: string, { entryId }: Person) =>
  (
    await db.query<{ user_id: string; roles: string[] }>(
      'SELECT user_id, roles FROM grantwell.directory_links WHERE tenant_id = $1 AND entry_id = $2',
      [tenantId, entryId],
    )
  )[0];

export const hasAccount = async (db: Queryable, tenantId: string, person: Person): Promise<boolean> =>
  (await findLink(db, tenantId, person)) !== undefined;

/** A name that another account holds is refused before anything is written, so the transaction can go on. */
function unlessTaken(error: unknown): undefined {
  if (error instanceof Refusal && error.status === 409) return undefined;
  throw error;
}

async function addPerson(unit: UnitOfWork, person: Person, endowment: UserChanges): Promise<User | undefined> {
  const name = username.safeParse(person.username).data;
  if (name === undefined) return undefined;
  const user = await addUser(unit, { ...endowment, username: name }).catch(unlessTaken);
  if (!user) return undefined;
  const sql = `INSERT INTO grantwell.directory_links VALUES ($1, $2, $3, '{}')`;
  await unit.tx.query(sql, [unit.tenant.id, person.entryId, user.id]);
  await emit(unit, { type: 'directory.linked', userId: user.id });
  return user;
}

/**
 * Creates or updates the user for a directory entry. The user is found by the entry's id alone, never by a name.
 * Undefined if a new user cannot have the entry's user name, or is not admitted with an `endowment`.
 */
export async function syncPerson(unit: UnitOfWork, person: Person, endowment?: UserChanges): Promise<User | undefined> {
  const { tx, tenant } = unit;
  const key = [tenant.id, person.entryId];
  await lock(tx, `directory entry ${tenant.id} ${person.entryId.toString('hex')}`);
  const link = await findLink(tx, tenant.id, person);
  const user = link ? await lockUser(unit, link.user_id) : endowment && (await addPerson(unit, person, endowment));
  if (!user) return undefined;

  const address = email.safeParse(person.email).data ?? null;
  const steps: UserChanges[] = [
    {
      roles: withGivenRoles(user.roles, link?.roles ?? [], person.roles),
      name: label.safeParse(person.name).data ?? null,
    },
    { username: username.safeParse(person.username).data },
    { email: address, email_verified: address !== null },
  ];
  // Roles that are too large are stored all the same: leaving one out could lift its demand for a second factor.
  const faults = new Set<string>();
  const lenient = { ...unit, warn: (fault: string) => faults.add(fault) };
  const update = (changes: UserChanges) => updateUser(lenient, user.id, changes).catch(unlessTaken);
  // If the user name or the address is taken, apply the steps one by one, so that the other changes still happen.
  if (!(await update(Object.assign({}, ...steps)))) for (const changes of steps) await update(changes);
  for (const cause of faults) await emit(unit, { type: 'user.roles_too_large', userId: user.id, cause });
  const sql = 'UPDATE grantwell.directory_links SET roles = $3 WHERE tenant_id = $1 AND entry_id = $2';
  await tx.query(sql, [...key, person.roles]);
  return lockUser(unit, user.id);
}
