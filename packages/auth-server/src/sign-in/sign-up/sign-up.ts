import { randomUUID } from 'node:crypto';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import { z } from 'zod';
import { label } from '../../domain/fields/schemas.ts';
import { admitSignUp } from '../../domain/hooks/sign-up.ts';
import { hashPassword, verifyPassword } from '../../domain/passwords/hashing.ts';
import { checkNewPassword, checkPasswordSize } from '../../domain/passwords/policy.ts';
import { countMailRequest } from '../../domain/self-service/mail-limits.ts';
import { deadLink, IGNORE, linkTo, ownAddress, takenMail } from '../../domain/self-service/mailing.ts';
import { actingAs, type Requester } from '../../domain/self-service/requester.ts';
import { allowsSignUp, keepsPasswords } from '../../domain/self-service/switches.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { addUser } from '../../domain/users/add.ts';
import type { User } from '../../domain/users/find.ts';
import { type Link, linkKind } from '../../domain/users/links.ts';
import { isNameTaken } from '../../domain/users/taken-names.ts';
import { emit } from '../../platform/events/emit.ts';
import { mailJob } from '../../platform/mail/mail.ts';
import type { Store } from '../../platform/storage/store.ts';
import { DAY } from '../../platform/time/clock.ts';
import { guess } from '../attempts/guesses.ts';

export const signUpInput = z.strictObject({
  email: ownAddress,
  password: z.string().optional().describe('Needed, unless the tenant has passwords off.'),
  name: label.optional(),
});

/** The browser that signed up, and the path to send it to afterwards. */
interface Origin {
  browser?: string | undefined;
  target?: string;
}

export type PendingSignUp = Link<Origin & { email: string; name: string | undefined; hash: string | undefined }>;

const links = linkKind<PendingSignUp['value']>('sign-up', DAY);

export function requireSignUp(store: Store, tenant: Tenant): void {
  if (!allowsSignUp(store, tenant)) throw new Refusal(403, 'Signing up is turned off here.');
}

const newcomer = (
  { email, name }: { email: string; name: string | undefined },
  hasPassword: boolean,
  proved: boolean,
) => ({ method: hasPassword ? 'password' : 'email', email, email_verified: proved, fields: { name } }) as const;

/** Takes the same steps whether or not the address is taken. Only the mail differs. */
export async function requestSignUp(
  store: Store,
  { tenant, actor }: Requester,
  { email, password, name }: z.output<typeof signUpInput>,
  origin: Origin = {},
): Promise<void> {
  requireSignUp(store, tenant);
  if (keepsPasswords(tenant) !== (password !== undefined)) {
    throw refuseField('password', password === undefined ? 'is required' : 'is not taken, because passwords are off');
  }
  if (password !== undefined) await checkNewPassword(tenant, password, { email, name });
  // Asked now so that a refusal comes before the mail. What the hook gives counts when the address has been proved.
  const admit = () => admitSignUp(store, tenant, newcomer({ email, name }, password !== undefined, false));
  await countMailRequest(store, tenant, actor, email, admit);
  const hash = password === undefined ? undefined : await hashPassword(password);
  await transact(store, tenant, actor, async (unit) => {
    const taken = await isNameTaken(unit.tx, tenant.id, email);
    const token = await links.issue(unit, undefined, { ...origin, email, name, hash });
    // The mail leaves out `name`, or anyone could have their own words mailed to any address.
    const offer = {
      to: email,
      subject: `Finish signing up at ${tenant.settings.name}`,
      paragraphs: ['Confirm this address to create your account.', 'The link works once, for a day.', IGNORE],
      action: { label: 'Confirm', url: linkTo(tenant, '/signup/confirm', token) },
      lifetime: DAY,
    };
    const mail = mailJob(tenant, taken ? takenMail(tenant, email, 'sign up with this address') : offer);
    await emit(unit, { type: 'sign_up.requested', taken }, mail);
  });
}

/** A sign-up with a password is valid only while passwords are on, and one without only while they are off. */
export async function findSignUp(store: Store, tenant: Tenant, token: string): Promise<PendingSignUp | undefined> {
  requireSignUp(store, tenant);
  const pending = await links.find(store, tenant.id, token);
  return pending && keepsPasswords(tenant) === (pending.value.hash !== undefined) ? pending : undefined;
}

/** Another browser must give the password, or a stranger could choose it and wait for the address's owner to click. */
export const needsPassword = ({ value }: PendingSignUp, browser: string | undefined): boolean =>
  value.hash !== undefined && (browser === undefined || browser !== value.browser);

async function checkChosenPassword(store: Store, requester: Requester, { value }: PendingSignUp, password?: string) {
  if (password === undefined) throw refuseField('password', 'is required');
  checkPasswordSize(password);
  const right = await guess(store, requester, value.email, async () =>
    (await verifyPassword(value.hash, password)) ? { right: true } : { cause: 'wrong_sign_up_password' },
  );
  if (!right) throw refuseField('password', 'is not the one that was chosen at sign-up', 403);
}

export async function confirmSignUp(
  store: Store,
  requester: Requester,
  pending: PendingSignUp,
  { browser, password }: { browser?: string; password?: string | undefined },
): Promise<User> {
  if (needsPassword(pending, browser)) await checkChosenPassword(store, requester, pending, password);
  const { tenant } = requester;
  const { email, name, hash } = pending.value;
  const endowment = await admitSignUp(store, tenant, newcomer(pending.value, hash !== undefined, true));
  const id = randomUUID();
  return transact(store, tenant, actingAs(requester, id), async (unit) => {
    if (!(await links.spend(unit, pending))) throw deadLink();
    if (await isNameTaken(unit.tx, tenant.id, email)) {
      throw new Refusal(409, 'This address has an account by now. Sign in to it instead.');
    }
    return addUser(unit, { ...endowment, id, username: email, email, email_verified: true, name }, hash);
  });
}
