import { anyRow } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { endUserGrants } from '../revocation/end-grants.ts';
import { needsSecondFactor } from '../tenants/second-factor-policy.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { lockUser, type User } from '../users/find.ts';
import { noticeTo } from '../users/notices.ts';
import { removePasskey } from './edit-passkeys.ts';
import { listPasskeys } from './passkeys.ts';
import { noFactor, OWN } from './second-factors.ts';

const deleteFactor = ({ tx, tenant }: UnitOfWork, userId: string): Promise<boolean> =>
  anyRow(tx, `DELETE FROM grantwell.second_factors WHERE ${OWN} RETURNING true`, [tenant.id, userId]);

/** Removes a user's authenticator app at their own wish, unless the tenant requires a second factor of them. */
export async function removeFactor(unit: UnitOfWork, user: User): Promise<void> {
  if (needsSecondFactor(unit.tenant, user)) {
    throw new Refusal(409, 'This account must have a second factor. You can replace it, but not remove it.');
  }
  if (!(await deleteFactor(unit, user.id))) throw noFactor();
  const what = `Signing in as ${user.username} no longer takes a code.`;
  const notice = noticeTo(unit, user, 'Your authenticator app was removed', what);
  await emit(unit, { type: 'second_factor.removed', userId: user.id }, notice);
}

/**
 * For a lost phone: removes the authenticator app and all passkeys, and signs the user out everywhere.
 * False if the user had neither.
 */
export async function resetFactors(unit: UnitOfWork, userId: string): Promise<boolean> {
  const user = await lockUser(unit, userId);
  const passkeys = await listPasskeys(unit.tx, unit.tenant.id, userId);
  if (!(await deleteFactor(unit, userId)) && passkeys.length === 0) return false;
  for (const { id } of passkeys) await removePasskey(unit, userId, id);
  await endUserGrants(unit, userId, "the user's second factor was reset");
  const what = `An administrator removed any authenticator app, recovery codes and passkeys of ${user.username}.`;
  const notice = noticeTo(unit, user, 'Your second factor was reset', what);
  await emit(unit, { type: 'second_factor.reset', userId }, notice);
  return true;
}
