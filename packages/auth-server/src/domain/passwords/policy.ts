import { refuseField } from '@grantwell/shared/errors';
import type { Tenant } from '../tenants/find.ts';
import { whyGuessable } from './guessable.ts';
import { hashPassword, hashUnhurried } from './hashing.ts';

/** The names of the user whose password it is to be. */
type Owner = { [Name in 'username' | 'email' | 'name']?: string | null | undefined };

const MOST_BYTES = 1024;

export function checkPasswordSize(password: string): void {
  if (Buffer.byteLength(password) > MOST_BYTES) throw refuseField('password', 'is limited to 1,024 bytes');
}

/** NIST SP 800-63B §5.1.1.2: a length and a check against likely guesses, and no rule about kinds of character. */
export async function checkNewPassword({ settings }: Tenant, password: string, owner: Owner): Promise<void> {
  checkPasswordSize(password);
  const shortest = settings.password_min_length;
  if ([...password].length < shortest) throw refuseField('password', `must have ${shortest} characters or more`);
  if (password.includes('\0')) throw refuseField('password', 'must not contain a NUL character');
  const names = [owner.username, owner.email, owner.name, settings.name].flatMap((name) => name ?? []);
  const why = await whyGuessable(password, names);
  if (why) throw refuseField('password', why);
}

/** Hashes a password that someone has chosen, or says why it will not do. It may queue, so hold no lock meanwhile. */
export async function hashNewPassword(tenant: Tenant, password: string, owner: Owner): Promise<string> {
  await checkNewPassword(tenant, password, owner);
  return hashPassword(password);
}

/** Hashes a password that an administrator sets, before any lock is taken. `addUser` or `setPassword` judges it. */
export const hashAhead = async (password: string | undefined): Promise<string | undefined> =>
  password === undefined || Buffer.byteLength(password) > MOST_BYTES ? undefined : hashUnhurried(password);

/** What someone types to sign in. `name` is a user name or an email address. */
export type Login = { name: string; password: string };
