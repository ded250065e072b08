import type { Queryable } from '@grantwell/shared/database';
import type { Tenant } from '../tenants/find.ts';
import { needsSecondFactor } from '../tenants/second-factor-policy.ts';
import type { User } from '../users/find.ts';
import { listPasskeys, takesPasskeys } from './passkeys.ts';
import { findFactor } from './second-factors.ts';

export type Due = 'code' | 'passkey' | 'setup';

/** What a sign-in still lacks, if anything. */
export async function secondFactorDue(
  db: Queryable,
  tenant: Tenant,
  { user, amr }: { user: User; amr: string[] },
): Promise<Due | undefined> {
  if (amr.includes('mfa')) return undefined;
  if (await findFactor(db, tenant.id, user.id)) return 'code';
  if (!needsSecondFactor(tenant, user)) return undefined;
  // Otherwise whoever knew the password could get round the passkey by setting up an app of their own.
  return takesPasskeys(tenant) && (await listPasskeys(db, tenant.id, user.id)).length > 0 ? 'passkey' : 'setup';
}
