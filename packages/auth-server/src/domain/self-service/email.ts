import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { mailJob } from '../../platform/mail/mail.ts';
import type { Store } from '../../platform/storage/store.ts';
import { DAY } from '../../platform/time/clock.ts';
import { nameKey } from '../fields/names.ts';
import { updateUser } from '../users/edit.ts';
import { lockUnchangedUser } from '../users/find.ts';
import { dropLinks, type Link, linkKind } from '../users/links.ts';
import { tellUser } from '../users/notices.ts';
import { KEEPERS, keeperOf } from '../users/password-keeper.ts';
import { isNameTaken } from '../users/taken-names.ts';
import { countMailRequest } from './mail-limits.ts';
import { deadLink, IGNORE, linkTo, takenMail } from './mailing.ts';
import type { Owner } from './requester.ts';

export type PendingEmail = Link<{ email: string }>;

const links = linkKind<PendingEmail['value']>('email', DAY);

/** Says why the user cannot change or verify their address here. Undefined if they can. */
export async function whyEmailIsFixed(store: Store, { tenant, user }: Owner): Promise<string | undefined> {
  if (!store.sendsMail) return 'This server sends no mail, so it cannot confirm an address.';
  const keeper = await keeperOf(store.db, tenant.id, user.id);
  return keeper && `${KEEPERS[keeper].toUser} holds your address.`;
}

/** Nothing changes until the link is confirmed. The steps are the same whether or not the address is taken. */
export async function requestEmail(store: Store, owner: Owner, email: string): Promise<void> {
  const { tenant, actor } = owner;
  const why = await whyEmailIsFixed(store, owner);
  if (why) throw new Refusal(403, why);
  await countMailRequest(store, tenant, actor, email);
  await owner.change(async (unit) => {
    const user = await lockUnchangedUser(unit, owner.user);
    const taken = await isNameTaken(unit.tx, tenant.id, email, user.id);
    // An earlier link may have gone to a mistyped address.
    await dropLinks(unit, user.id, 'email');
    const token = await links.issue(unit, user, { email });
    const question = {
      to: email,
      subject: `Confirm your email address at ${tenant.settings.name}`,
      paragraphs: ['Confirm that this is the address of your account.', 'The link works once, for a day.', IGNORE],
      action: { label: 'Confirm', url: linkTo(tenant, '/confirm-email', token) },
      lifetime: DAY,
    };
    const mail = mailJob(tenant, taken ? takenMail(tenant, email, 'move an account to this address') : question);
    await emit(unit, { type: 'email_confirmation.requested', userId: user.id }, mail);
  });
}

export async function requestVerification(store: Store, owner: Owner): Promise<void> {
  const { email, email_verified } = owner.user;
  if (!email) throw new Refusal(409, 'The account has no email address.');
  if (email_verified) throw new Refusal(409, 'The email address is verified already.');
  await requestEmail(store, owner, email);
}

/** Finds a link only for the user who asked for it. Otherwise an address's owner could verify a stranger's account. */
export async function findEmail(store: Store, { tenant, user }: Owner, token: string) {
  const link = await links.find(store, tenant.id, token);
  return link?.user?.id === user.id ? link : undefined;
}

export async function confirmEmail(owner: Owner, pending: PendingEmail): Promise<void> {
  const { email } = pending.value;
  await owner.change(async (unit) => {
    const user = await lockUnchangedUser(unit, owner.user);
    if (!(await links.spend(unit, pending))) throw deadLink();
    const old = nameKey(user.email ?? '');
    const moved = old !== nameKey(email);
    // A user name that is the old address follows it, which leaves that address free for its next owner.
    const username = moved && nameKey(user.username) === old ? email : undefined;
    await updateUser(unit, user.id, { email, username, email_verified: true });
    if (!moved) return;
    const what = `The email address of ${user.username} was changed to ${email}.`;
    await tellUser(unit, user, 'Your email address was changed', what);
  });
}
