import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import { emit } from '../../platform/events/emit.ts';
import { type Mail, mailJob } from '../../platform/mail/mail.ts';
import type { Store } from '../../platform/storage/store.ts';
import { HOUR } from '../../platform/time/clock.ts';
import { otherWaysIn } from '../credentials/ways-in.ts';
import { hashNewPassword } from '../passwords/policy.ts';
import type { Tenant } from '../tenants/find.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { updateUser } from '../users/edit.ts';
import { findUserByName, holdUser, lockUnchangedUser, NOBODY, type User } from '../users/find.ts';
import { type Link, linkKind } from '../users/links.ts';
import { type Keeper, keeperOf } from '../users/password-keeper.ts';
import { replacePassword } from '../users/passwords.ts';
import { handToAddressOwner } from '../users/unproven.ts';
import { countMailRequest } from './mail-limits.ts';
import { deadLink, IGNORE, linkTo } from './mailing.ts';
import { actingAs, type Requester } from './requester.ts';
import { allowsPasswordReset } from './switches.ts';

export const resetInput = z.strictObject({
  email: z.string().trim().min(1, 'is required').max(254, 'is limited to 254 characters').describe('Or the user name.'),
});

/** `target` is the path that the browser was on its way to. */
export type PendingReset = Link<{ target: string | undefined }> & { user: User };

const links = linkKind<PendingReset['value']>('reset', HOUR);

const KEPT_ELSEWHERE: Record<Keeper, string> = {
  directory:
    "You sign in with the password of your organisation's directory, which cannot be reset here. Ask its administrator.",
  hook: 'The site where you made your account holds your password, so it cannot be reset here. Reset it there.',
};

export function requireReset(store: Store, tenant: Tenant): void {
  if (!allowsPasswordReset(store, tenant)) throw new Refusal(403, 'Resetting a password by mail is turned off here.');
}

/** Takes the same steps whether or not the account exists. The mail goes to the stored address, not the typed one. */
export async function requestReset(store: Store, { tenant, actor }: Requester, name: string, target?: string) {
  requireReset(store, tenant);
  await countMailRequest(store, tenant, actor, name);
  await transact(store, tenant, actor, async (unit) => {
    const { tx } = unit;
    const user = await holdUser(unit, (await findUserByName(tx, tenant.id, name)) ?? NOBODY);
    const keeper = await keeperOf(tx, tenant.id, (user ?? NOBODY).id);
    const token = await links.issue(unit, user, { target });
    const offer: Partial<Mail> = {
      paragraphs: [`Choose a new password for ${user?.username}.`, 'The link works once, for an hour.', IGNORE],
      action: { label: 'Choose a password', url: linkTo(tenant, '/reset-password', token) },
    };
    const mail = mailJob(tenant, {
      to: user?.email,
      subject: `Your password at ${tenant.settings.name}`,
      paragraphs: [KEPT_ELSEWHERE[keeper ?? 'directory'], IGNORE],
      lifetime: HOUR,
      ...(!keeper && offer),
    });
    await emit(unit, { type: 'password_reset.requested', userId: user?.id }, mail);
  });
}

/** Finds no link for a user whose password is kept elsewhere. */
export async function findReset(store: Store, tenant: Tenant, token: string): Promise<PendingReset | undefined> {
  requireReset(store, tenant);
  const link = await links.find(store, tenant.id, token);
  if (!link?.user || (await keeperOf(store.db, tenant.id, link.user.id))) return undefined;
  return { ...link, user: link.user };
}

/** Ends every sign-in and starts none, so a second factor is still asked for. Returns `otherWaysIn`'s sentence. */
export async function resetPassword(store: Store, requester: Requester, pending: PendingReset, password: string) {
  const { tenant } = requester;
  const hash = await hashNewPassword(tenant, password, pending.user);
  return transact(store, tenant, actingAs(requester, pending.user.id), async (unit) => {
    const user = await lockUnchangedUser(unit, pending.user);
    if (!(await links.spend(unit, pending))) throw deadLink();
    await handToAddressOwner(unit, user);
    const what = `The password of ${user.username} was reset with a mailed link, and every device was signed out.`;
    const stillOpen = await otherWaysIn(unit, user.id);
    await replacePassword(unit, user.id, { hash, what, advice: stillOpen });
    await updateUser(unit, user.id, { email_verified: true });
    return stillOpen;
  });
}
