import { PREPARED, type Queryable, type QueryOptions } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { nameKey } from '../fields/names.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { FIELDS, type UserFields } from './fields.ts';
import type { Keeper } from './password-keeper.ts';

export interface User extends UserFields {
  id: string;
  passwordHash: string | null;
  generation: number;
}

/** Looked up in place of an unknown user, so that time does not show who has an account. No real id is empty. */
export const NOBODY = { id: '', generation: 0 };

/** SQL for a `User` as one JSON value, from the table under the alias `u`. */
export const USER = `json_build_object('id', u.id, 'passwordHash', u.password_hash, 'generation', u.generation,
  ${FIELDS.map(([name]) => `'${name}', u.${name}`)})`;

async function select(db: Queryable, rest: string, values: unknown[], options?: QueryOptions): Promise<User[]> {
  const sql = `SELECT ${USER} AS user FROM grantwell.users u WHERE tenant_id = $1 ${rest}`;
  const rows = await db.query<{ user: User }>(sql, values, options);
  return rows.map(({ user }) => user);
}

export async function findUser(db: Queryable, tenantId: string, id: string): Promise<User | undefined> {
  return (await select(db, 'AND id = $2', [tenantId, id], PREPARED))[0];
}

/** By user name or email. No user's name is another's email, so there is one at most. */
export async function findUserByName(db: Queryable, tenantId: string, name: string): Promise<User | undefined> {
  return (await select(db, 'AND (username_key = $2 OR email_key = $2)', [tenantId, nameKey(name)], PREPARED))[0];
}

/** The users with any of these ids or user names, and what an administrator who names them has to know. */
export function findUsers(db: Queryable, tenantId: string, ids: string[], usernames: string[]) {
  return db.query<{ user: User; unproven: boolean; keeper: Keeper | null }>(
    `SELECT ${USER} AS user, unproven,
       (SELECT source FROM grantwell.directory_links WHERE tenant_id = $1 AND user_id = u.id) AS keeper
     FROM grantwell.users u WHERE tenant_id = $1 AND (id = ANY ($2) OR username_key = ANY ($3))`,
    [tenantId, ids, usernames.map(nameKey)],
  );
}

const noUser = (name: string): Refusal => new Refusal(404, `There is no user ${JSON.stringify(name)}.`);

/** By user name, email or id, the way an administrator would name one. */
export async function requireUser(db: Queryable, tenantId: string, name: string): Promise<User> {
  return (await findUserByName(db, tenantId, name)) ?? requireUserById(db, tenantId, name);
}

/** Reads users in order to change them. The function that it returns refuses an id that nobody has. */
export async function lockUsers({ tx, tenant }: UnitOfWork, ids: string[]): Promise<(id: string) => User> {
  const users = await select(tx, 'AND id = ANY ($2) ORDER BY id FOR NO KEY UPDATE', [tenant.id, ids]);
  const byId = new Map(users.map((user) => [user.id, user]));
  return (id) => {
    const user = byId.get(id);
    if (!user) throw noUser(id);
    return user;
  };
}

export const lockUser = async (unit: UnitOfWork, id: string): Promise<User> => (await lockUsers(unit, [id]))(id);

/** Locks a user for a change that they asked for, unless they have been signed out everywhere since `seen` was read. */
export async function lockUnchangedUser({ tx, tenant }: UnitOfWork, seen: User): Promise<User> {
  const unchanged = 'AND id = $2 AND generation = $3 FOR NO KEY UPDATE';
  const [user] = await select(tx, unchanged, [tenant.id, seen.id, seen.generation]);
  if (!user) throw new Refusal(409, 'The account was changed a moment ago, so this was not done. Start again.');
  return user;
}

/**
 * Reads the user again, and blocks changes to them until the transaction ends. Undefined if they have been disabled,
 * deleted or signed out everywhere since `seen` was read.
 */
export async function holdUser(
  { tx, tenant }: UnitOfWork,
  seen: Pick<User, 'id' | 'generation'>,
): Promise<User | undefined> {
  const unchanged = 'AND id = $2 AND generation = $3 AND NOT disabled FOR SHARE';
  return (await select(tx, unchanged, [tenant.id, seen.id, seen.generation], PREPARED))[0];
}

/** Every user, in order of name, with one page in memory at a time. */
export async function* pagesOfUsers(db: Queryable, tenantId: string): AsyncGenerator<User[]> {
  const pageAfter = (name = ''): Promise<User[]> =>
    select(db, 'AND username_key > $2 ORDER BY username_key LIMIT 1000', [tenantId, nameKey(name)]);
  for (let page = await pageAfter(); page.length > 0; page = await pageAfter(page.at(-1)?.username)) yield page;
}

/** By id alone, for an API or a page: a user could name themselves after another's id. */
export const requireUserById = async (db: Queryable, tenantId: string, id: string): Promise<User> =>
  (await findUser(db, tenantId, id)) ?? Promise.reject(noUser(id));
