import { anyRow, lock, type Queryable, queryOne } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import { withDefaultRoles } from '../tenants/roles.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { addUser } from './add.ts';
import { withGivenRoles } from './directory-links.ts';
import { updateUser } from './edit.ts';
import type { UserChanges } from './fields.ts';
import { findUser, lockUser, type User } from './find.ts';

/** Someone whose password the `password` hook has accepted. */
export interface Vouched {
  id: string;
  /** The user name for a new account, if `fields` has none. */
  name: string;
  fields: UserChanges;
  /** The password's hash, if it is to be kept here from now on. */
  hash: string | undefined;
}

const LINK = `tenant_id = $1 AND user_id = $2 AND source = 'hook'`;

/** An account that the hook keeps, with the roles that it gave last. */
export interface HookLink {
  id: string;
  roles: string[];
}

/** Only for accounts that this transaction has made. */
export async function linkToHook(unit: UnitOfWork, links: HookLink[]): Promise<void> {
  if (links.length === 0) return;
  await unit.tx.query(
    `INSERT INTO grantwell.directory_links SELECT $1, uuid_send(gen_random_uuid()), id, roles, 'hook'
     FROM jsonb_to_recordset($2) AS link (id text, roles text[])`,
    [unit.tenant.id, JSON.stringify(links)],
  );
  await emit(
    unit,
    links.map(({ id }) => ({ type: 'password_hook.linked', userId: id })),
  );
}

export const findHookLinks = (db: Queryable, tenantId: string, ids: string[]): Promise<HookLink[]> =>
  db.query<HookLink>(
    `SELECT user_id AS id, roles FROM grantwell.directory_links WHERE tenant_id = $1 AND user_id = ANY ($2) AND source = 'hook'`,
    [tenantId, ids],
  );

export async function countHookAccounts(db: Queryable, tenantId: string): Promise<number> {
  const sql = `SELECT count(*)::int FROM grantwell.directory_links WHERE tenant_id = $1 AND source = 'hook'`;
  return (await queryOne<{ count: number }>(db, sql, [tenantId])).count;
}

/** It counts as chosen here, so that a later import of the old store does not replace it. */
async function keepPassword(unit: UnitOfWork, user: User, passwordHash: string): Promise<User> {
  await updateRow(unit, 'users', user.id, { password_hash: passwordHash, password_is_own: true });
  return { ...user, passwordHash };
}

async function addAccount(unit: UnitOfWork, { id, name, fields, hash }: Vouched): Promise<User> {
  const roles = withDefaultRoles(unit.tenant, fields.roles);
  const user = await addUser(unit, { ...fields, id, username: fields.username ?? name, roles });
  if (hash) return keepPassword(unit, user, hash);
  await linkToHook(unit, [{ id, roles: fields.roles ?? [] }]);
  return user;
}

async function updateAccount(unit: UnitOfWork, { id, fields }: Vouched): Promise<void> {
  const user = await lockUser(unit, id);
  const [link] = await findHookLinks(unit.tx, unit.tenant.id, [id]);
  if (!link) throw new Refusal(409, 'id: is that of an account which the hook does not keep');
  const roles = fields.roles && withGivenRoles(user.roles, link.roles, fields.roles);
  // With an administrator's own roles, the hook's may be too large. Leaving one out could lift a demand for a second factor.
  await updateUser({ ...unit, warn: () => undefined }, id, { ...fields, roles });
  const sql = `UPDATE grantwell.directory_links SET roles = $3 WHERE ${LINK} AND roles <> $3`;
  if (fields.roles) await unit.tx.query(sql, [unit.tenant.id, id, fields.roles]);
}

/** From now on the user's password is this server's business, and the hook is not asked about them. */
export async function releaseFromHook(unit: UnitOfWork, id: string): Promise<void> {
  const user = await lockUser(unit, id);
  const sql = `DELETE FROM grantwell.directory_links WHERE ${LINK} RETURNING true`;
  if (!(await anyRow(unit.tx, sql, [unit.tenant.id, id]))) {
    throw new Refusal(409, `The password hook does not hold the password of ${user.username}.`);
  }
  await emit(unit, { type: 'password_hook.unlinked', userId: id });
}

/**
 * Creates or updates the account that the hook keeps under this id. Refuses with 409 if the id, the name or the address
 * is anyone else's: an account that the hook did not make is never taken over.
 */
export async function saveHookAccount(unit: UnitOfWork, vouched: Vouched): Promise<User> {
  const { id, hash } = vouched;
  await lock(unit.tx, `hook account ${unit.tenant.id} ${id}`);
  if (!(await findUser(unit.tx, unit.tenant.id, id))) return addAccount(unit, vouched);
  await updateAccount(unit, vouched);
  const user = await lockUser(unit, id);
  if (!hash || user.disabled) return user;
  await releaseFromHook(unit, id);
  return keepPassword(unit, user, hash);
}
