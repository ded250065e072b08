import { lock, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { ADMIN_ROLE } from '../fields/schemas.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from './find.ts';

type Privileges = Pick<User, 'roles' | 'disabled'>;

export const canAdminister = ({ roles, disabled }: Privileges): boolean => !disabled && roles.includes(ADMIN_ROLE);

/** Changes to who administers a tenant take turns, so that two administrators cannot each count on the other. */
export const lockAdministrators = ({ tx, tenant }: UnitOfWork): Promise<void> =>
  lock(tx, `administrators of ${tenant.id}`);

/** The administrators' ids. Only enabled users count: a service with the role cannot open the console. */
export async function listAdministrators(db: Queryable, tenantId: string): Promise<string[]> {
  const rows = await db.query<{ id: string }>(
    `SELECT u.id FROM grantwell.role_holders h JOIN grantwell.users u ON (u.tenant_id, u.id) = (h.tenant_id, h.user_id)
     WHERE h.tenant_id = $1 AND h.role = $2 AND NOT u.disabled`,
    [tenantId, ADMIN_ROLE],
  );
  return rows.map(({ id }) => id);
}

export const hasAdministrator = async (db: Queryable, tenantId: string, exceptId = ''): Promise<boolean> =>
  (await listAdministrators(db, tenantId)).some((id) => id !== exceptId);

/** Refuses a change that would leave the tenant with no administrator. Without `later`, the change is a deletion. */
export async function spareLastAdministrator(unit: UnitOfWork, user: User, later?: Privileges): Promise<void> {
  if (!canAdminister(user) || (later && canAdminister(later))) return;
  await lockAdministrators(unit);
  if (await hasAdministrator(unit.tx, unit.tenant.id, user.id)) return;
  const who = `${user.username} is the last administrator of the tenant ${unit.tenant.id}`;
  throw new Refusal(409, `The user ${who}. Give another enabled user the role ${ADMIN_ROLE} first.`);
}
