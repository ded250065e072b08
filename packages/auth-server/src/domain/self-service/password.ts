import { Refusal } from '@grantwell/shared/errors';
import type { Store } from '../../platform/storage/store.ts';
import { otherWaysIn } from '../credentials/ways-in.ts';
import { hashNewPassword } from '../passwords/policy.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { lockUnchangedUser } from '../users/find.ts';
import { KEEPERS, keeperOf } from '../users/password-keeper.ts';
import { replacePassword } from '../users/passwords.ts';
import type { Owner } from './requester.ts';
import { keepsPasswords } from './switches.ts';

/** Says why the user cannot choose a password here. Undefined if they can. */
export async function whyPasswordIsFixed({ db }: Store, { tenant, user }: Owner): Promise<string | undefined> {
  const keeper = await keeperOf(db, tenant.id, user.id);
  if (keeper) return `${KEEPERS[keeper].toUser} holds your password. It cannot be changed here.`;
  return keepsPasswords(tenant) ? undefined : 'Passwords are turned off here.';
}

/** The caller has confirmed who the user is. The device that asks stays signed in, and no other. */
export async function changePassword(store: Store, owner: Owner, password: string, keptDeviceId?: string) {
  const why = await whyPasswordIsFixed(store, owner);
  if (why) throw new Refusal(403, why);
  const hash = await hashNewPassword(owner.tenant, password, owner.user);
  await transact(store, owner.tenant, owner.actor, async (unit) => {
    const user = await lockUnchangedUser(unit, owner.user);
    const what = `The password of ${user.username} was changed, and every other device was signed out.`;
    const advice = await otherWaysIn(unit, user.id);
    await replacePassword(unit, user.id, { hash, what, advice, keptDeviceId });
  });
}
