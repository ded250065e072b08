import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import type { Mail } from '../../platform/mail/mail.ts';
import { email, username } from '../fields/names.ts';
import type { Tenant } from '../tenants/find.ts';

/** An address that can also be a user name. */
export const ownAddress = email.refine(
  (address) => !email.safeParse(address).success || username.safeParse(address).success,
  'is limited to 200 characters, in one alphabet',
);

/** The token goes in the query, which is never logged. */
export const linkTo = ({ issuer }: Tenant, path: string, token: string): string => `${issuer}${path}?token=${token}`;

export const linkToken = z.string().describe('The token parameter of the mailed link.');

export const deadLink = (): Refusal => new Refusal(400, 'This link has expired, or was used already.');

export const IGNORE = 'If you did not ask for this, you can ignore this mail. Nothing has changed.';

/** Sent in place of a link when the address has an account. So only the address's owner learns that it has one. */
export const takenMail = ({ issuer, settings }: Tenant, to: string, asked: string): Mail => ({
  to,
  subject: `You already have an account at ${settings.name}`,
  paragraphs: [`Someone asked to ${asked}, but it belongs to an account already.`, IGNORE],
  action: { label: 'Sign in', url: `${issuer}/signin` },
});
