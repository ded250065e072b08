import { type Queryable, queryOne } from '@grantwell/shared/database';
import type { User } from './find.ts';

export const hasOldHash = ({ passwordHash }: User): boolean => passwordHash?.startsWith('legacy:') ?? false;

/** How many users still have an imported hash. It reads the partial index `users_old_hashes`, and not the table. */
export async function countOldHashes(db: Queryable, tenantId: string): Promise<number> {
  const { count } = await queryOne<{ count: number }>(
    db,
    `SELECT count(*)::int FROM grantwell.users WHERE tenant_id = $1 AND password_hash LIKE 'legacy:%'`,
    [tenantId],
  );
  return count;
}
