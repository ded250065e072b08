import { randomUUID } from 'node:crypto';
import { refuseField } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import type { Event } from '../../platform/events/events.ts';
import { mapValues, withoutUndefined } from '../fields/changes.ts';
import { checkTokenContent } from '../fields/token-content.ts';
import { hashPassword } from '../passwords/hashing.ts';
import { checkNewPassword } from '../passwords/policy.ts';
import { requireRoles } from '../tenants/roles.ts';
import { hasSubjectId } from '../tenants/subjects.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { COLUMNS, columnsOf, type NewUser, partOfFields, type UserFields } from './fields.ts';
import { USER, type User } from './find.ts';
import { claimNames } from './taken-names.ts';

export interface Newcomer {
  input: NewUser;
  /** The password's hash, if it has been made already. */
  hash?: string | undefined;
}

const DEFAULTS = mapValues(partOfFields('input'), (field) => field.safeParse(undefined).data);

async function prepare(unit: UnitOfWork, { input, hash }: Newcomer) {
  const { id = randomUUID(), password, ...fields } = input;
  // The default roles were checked when they were set, and someone who signs up could do nothing about them.
  checkTokenContent(unit, input, { roles: unit.tenant.settings.default_roles });
  if (password !== undefined) await checkNewPassword(unit.tenant, password, input);
  const passwordHash = hash ?? (password === undefined ? null : await hashPassword(password));
  return { ...({ ...DEFAULTS, ...withoutUndefined(fields) } as UserFields), id, passwordHash };
}

/** Takes the same few statements for any number of users. If one is refused, nothing has been written. */
export async function addUsers(unit: UnitOfWork, newcomers: Newcomer[]): Promise<User[]> {
  const users = [];
  for (const newcomer of newcomers) users.push(await prepare(unit, newcomer));
  await requireRoles(unit, [...new Set(users.flatMap(({ roles }) => roles))]);
  await claimNames(unit, users);
  const ids = users.map(({ id }) => id);
  if (new Set(ids).size < ids.length || (await hasSubjectId(unit, ids))) {
    throw refuseField('id', 'is the id of another user or of a client', 409);
  }
  const rows = users.map((user) => ({ id: user.id, password_hash: user.passwordHash, ...columnsOf(user) }));
  const added = await unit.tx.query<{ user: User }>(
    `INSERT INTO grantwell.users AS u (tenant_id, id, password_hash, ${COLUMNS})
     SELECT $1, id, password_hash, ${COLUMNS} FROM jsonb_populate_recordset(NULL::grantwell.users, $2)
     RETURNING ${USER} AS user`,
    [unit.tenant.id, JSON.stringify(rows)],
  );
  const events = users.map(({ id, username, roles }): Event => ({ type: 'user.created', userId: id, username, roles }));
  await emit(unit, events);
  return added.map(({ user }) => user);
}

export const addUser = async (unit: UnitOfWork, input: NewUser, hash?: string): Promise<User> =>
  (await addUsers(unit, [{ input, hash }]))[0] as User;
