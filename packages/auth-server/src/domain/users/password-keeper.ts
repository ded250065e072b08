import type { Queryable } from '@grantwell/shared/database';

/**
 * Who holds a user's password, if this server does not. Such a user gets no other way in here, be it a password, a
 * passcode, a passkey or a provider: it would go on working after the keeper had shut them out.
 */
export type Keeper = 'directory' | 'hook';

export async function keeperOf(db: Queryable, tenantId: string, userId: string): Promise<Keeper | undefined> {
  const sql = 'SELECT source FROM grantwell.directory_links WHERE tenant_id = $1 AND user_id = $2';
  return (await db.query<{ source: Keeper }>(sql, [tenantId, userId]))[0]?.source;
}

/** What an administrator and the user call each keeper, at the start of a sentence. */
export const KEEPERS: Record<Keeper, { toAdministrator: string; toUser: string }> = {
  directory: { toAdministrator: 'The directory', toUser: "Your organisation's directory" },
  hook: { toAdministrator: 'The password hook', toUser: 'The site where you made your account' },
};
