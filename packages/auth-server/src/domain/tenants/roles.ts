import type { Queryable } from '@grantwell/shared/database';
import { refuseField } from '@grantwell/shared/errors';
import type { Paging } from '@grantwell/shared/json-api/paging';
import { emit } from '../../platform/events/emit.ts';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import type { Tenant } from './find.ts';
import type { UnitOfWork } from './unit-of-work.ts';

/** The administrator's role exists in every tenant, and has no row. */
const declarable = (names: string[]): string[] => names.filter((name) => name !== ADMIN_ROLE);

export async function listDeclaredRoles(db: Queryable, tenantId: string): Promise<string[]> {
  const sql = 'SELECT name FROM grantwell.roles WHERE tenant_id = $1 ORDER BY name';
  const rows = await db.query<{ name: string }>(sql, [tenantId]);
  return rows.map(({ name }) => name);
}

export const listRoles = async (db: Queryable, tenantId: string): Promise<string[]> => [
  ADMIN_ROLE,
  ...(await listDeclaredRoles(db, tenantId)),
];

/** The roles of a new account that a hook has given these. */
export const withDefaultRoles = ({ settings }: Tenant, roles: string[] = []): string[] => [
  ...new Set([...settings.default_roles, ...roles]),
];

export const MOST_COUNTED = 1000;

export interface Role {
  name: string;
  built_in: boolean;
  /** Counting stops at one more than `MOST_COUNTED`. */
  users: number;
}

/** One page, in order of name. */
export const searchRoles = (db: Queryable, tenantId: string, { q = '', limit, cursor = '' }: Paging): Promise<Role[]> =>
  db.query<Role>(
    `SELECT name, name = $2 AS built_in, (SELECT count(*)::int FROM (
       SELECT FROM grantwell.role_holders WHERE tenant_id = $1 AND role = name ORDER BY username_key LIMIT $6) held) AS users
     FROM (SELECT name FROM grantwell.roles WHERE tenant_id = $1 UNION ALL SELECT $2) roles
     WHERE name > $3 AND strpos(lower(name), lower($4)) > 0 ORDER BY name LIMIT $5`,
    [tenantId, ADMIN_ROLE, cursor, q, limit, MOST_COUNTED + 1],
  );

/** Declares roles, and returns the names of those that did not exist yet. */
export async function addRoles(unit: UnitOfWork, names: string[]): Promise<string[]> {
  const sql = 'INSERT INTO grantwell.roles SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING RETURNING name';
  const rows = await unit.tx.query<{ name: string }>(sql, [unit.tenant.id, declarable(names)]);
  for (const { name } of rows) await emit(unit, { type: 'role.created', role: name });
  return rows.map(({ name }) => name);
}

async function refuseUnknown(db: Queryable, tenantId: string, given: string[], locking = ''): Promise<void> {
  const names = declarable(given);
  if (names.length === 0) return;
  const sql = `SELECT name FROM grantwell.roles WHERE tenant_id = $1 AND name = ANY ($2) ${locking}`;
  const rows = await db.query<{ name: string }>(sql, [tenantId, names]);
  const unknown = names.find((name) => !rows.some((row) => row.name === name));
  if (unknown) throw refuseField('roles', `the tenant has no role ${JSON.stringify(unknown)}`);
}

/** A role has to be declared before it is given, so that a misspelt one is an error and not a new role. */
export const requireRoles = ({ tx, tenant }: UnitOfWork, given: string[]): Promise<void> =>
  refuseUnknown(tx, tenant.id, given, 'FOR KEY SHARE');

/** As `requireRoles`, ahead of the transaction that gives them. */
export const checkRolesExist = (db: Queryable, tenantId: string, given: string[]): Promise<void> =>
  refuseUnknown(db, tenantId, given);
