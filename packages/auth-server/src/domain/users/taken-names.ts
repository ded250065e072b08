import type { Queryable } from '@grantwell/shared/database';
import { refuseField } from '@grantwell/shared/errors';
import { nameKey, skeletonOf } from '../fields/names.ts';
import { lockSubjects } from '../tenants/subjects.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';

/** The names that a user is to have. One that is left out is not claimed. */
export interface Claimant {
  id: string;
  username?: string | undefined;
  email?: string | null | undefined;
}

/** People sign in by name or by email, so both come from one space of names. This reads the part around `names`. */
async function readHolders(db: Queryable, tenantId: string, names: string[]) {
  const rows = await db.query<{ id: string; skeleton: string; email: string | null }>(
    `SELECT id, username_look AS skeleton, email_key AS email FROM grantwell.users
     WHERE tenant_id = $1 AND (username_look = ANY ($2) OR email_key = ANY ($3))`,
    [tenantId, names.map(skeletonOf), names.map(nameKey)],
  );
  const bySkeleton = new Map(rows.map(({ skeleton, id }) => [skeleton, id]));
  const byEmail = new Map(rows.map(({ email, id }) => [email, id]));
  return {
    isTaken: (name: string, exceptById: string): boolean =>
      [bySkeleton.get(skeletonOf(name)), byEmail.get(nameKey(name))].some((id) => id && id !== exceptById),
    add({ id, username, email }: Claimant): void {
      if (username) bySkeleton.set(skeletonOf(username), id);
      if (email) byEmail.set(nameKey(email), id);
    },
  };
}

export const isNameTaken = async (db: Queryable, tenantId: string, name: string, exceptById = ''): Promise<boolean> =>
  (await readHolders(db, tenantId, [name])).isTaken(name, exceptById);

/** Holds a lock on all of the tenant's names until the transaction ends, so nothing slow may follow it. */
export async function claimNames(unit: UnitOfWork, claimants: Claimant[]): Promise<void> {
  await lockSubjects(unit);
  const names = claimants.flatMap(({ username, email }) => [username || [], email || []].flat());
  const holders = await readHolders(unit.tx, unit.tenant.id, names);
  for (const claimant of claimants) {
    for (const field of ['username', 'email'] as const) {
      const name = claimant[field];
      if (name && holders.isTaken(name, claimant.id)) {
        throw refuseField(field, "is taken, or looks the same as another user's", 409);
      }
    }
    holders.add(claimant);
  }
}
