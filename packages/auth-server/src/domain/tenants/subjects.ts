import { anyRow, lock } from '@grantwell/shared/database';
import { beingDeleted } from './find.ts';
import type { UnitOfWork } from './unit-of-work.ts';

/** Makes all changes to the ids and names of the tenant's users and clients take turns, until the commit. */
export async function lockSubjects({ tx, tenant }: UnitOfWork): Promise<void> {
  if (tenant.deleting) throw beingDeleted(tenant.id);
  await lock(tx, `subjects of ${tenant.id}`);
}

/** RFC 9068 §5: users and clients both appear as `sub`, so a client with a user's id could pass for that user. */
export function hasSubjectId({ tx, tenant }: UnitOfWork, ids: string[]): Promise<boolean> {
  const sql = `SELECT FROM grantwell.users WHERE tenant_id = $1 AND id = ANY ($2)
    UNION ALL SELECT FROM grantwell.clients WHERE tenant_id = $1 AND id = ANY ($2)`;
  return anyRow(tx, sql, [tenant.id, ids]);
}
