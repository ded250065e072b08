import type { Queryable } from '@grantwell/shared/database';

/** Whether the directory, and not this server, holds the user's password. */
export async function isDirectoryUser(db: Queryable, tenantId: string, userId: string): Promise<boolean> {
  const rows = await db.query('SELECT FROM grantwell.directory_links WHERE tenant_id = $1 AND user_id = $2', [
    tenantId,
    userId,
  ]);
  return rows.length > 0;
}
