import type { Queryable } from '@grantwell/shared/database';
import type { Tenant } from '../tenants/find.ts';
import type { TenantSettings } from '../tenants/settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { nameOf } from '../tenants/upstream-settings.ts';
import { lockUser, type User } from '../users/find.ts';
import { keeperOf } from '../users/password-keeper.ts';
import { listPasskeys, takesPasskeys } from './passkeys.ts';
import { findFactor } from './second-factors.ts';
import { listLinks } from './upstream-links.ts';

/** Whether the user can sign in by any of the tenant's methods. Call it in the transaction that removes one. */
export async function hasWayIn(unit: UnitOfWork, userId: string): Promise<boolean> {
  const { tx, tenant, sendsMail } = unit;
  // The lock makes two removals take turns. Otherwise each could count on the way in that the other removes.
  const user = await lockUser(unit, userId);
  const keeper = await keeperOf(tx, tenant.id, userId);
  const works: Record<TenantSettings['sign_in'][number], boolean> = {
    password: user.passwordHash !== null || keeper === 'hook',
    passcode: sendsMail && user.email_verified && !keeper,
    passkey: takesPasskeys(tenant) && (await listPasskeys(tx, tenant.id, userId)).length > 0,
    upstream: (await listLinks(tx, tenant, userId)).length > 0,
    ldap: keeper === 'directory',
  };
  return tenant.settings.sign_in.some((way) => works[way]);
}

/** A sentence on the passkeys and links that outlast a new password. Whoever knew the old one may have added them. */
export async function otherWaysIn({ tx, tenant }: UnitOfWork, userId: string): Promise<string | undefined> {
  const { length } = await listPasskeys(tx, tenant.id, userId);
  const links = await listLinks(tx, tenant, userId);
  const ways = [
    ...(length > 0 ? [length === 1 ? 'a passkey' : `${length} passkeys`] : []),
    ...links.map(({ upstream }) => `a linked ${nameOf(upstream)} account`),
  ];
  if (ways.length === 0) return undefined;
  const list = new Intl.ListFormat('en-GB').format(ways);
  return `The account can still be opened with ${list}. Remove any that you did not add, at ${tenant.issuer}/account`;
}

export async function credentialsOf(db: Queryable, tenant: Tenant, user: User) {
  const keeper = await keeperOf(db, tenant.id, user.id);
  return {
    has_password: user.passwordHash !== null,
    has_second_factor: (await findFactor(db, tenant.id, user.id)) !== undefined,
    passkeys: (await listPasskeys(db, tenant.id, user.id)).length,
    in_directory: keeper === 'directory',
    in_password_hook: keeper === 'hook',
  };
}
