import { Refusal } from '@grantwell/shared/errors';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { tellUser } from '../users/notices.ts';
import { addPasskey, type NewPasskey, removePasskey } from './edit-passkeys.ts';
import { hasWayIn } from './ways-in.ts';

const tell = (unit: UnitOfWork, user: User, name: string, what: string): Promise<void> =>
  tellUser(
    unit,
    user,
    `A passkey was ${what} your account`,
    `The passkey “${name}” was ${what} the account ${user.username}.`,
  );

export async function addOwnPasskey(unit: UnitOfWork, user: User, passkey: NewPasskey): Promise<void> {
  await addPasskey(unit, user, passkey);
  await tell(unit, user, passkey.name, 'added to');
}

export async function removeOwnPasskey(unit: UnitOfWork, user: User, id: string): Promise<void> {
  const { name } = await removePasskey(unit, user.id, id);
  if (!(await hasWayIn(unit, user.id))) {
    throw new Refusal(409, 'This passkey is your only way to sign in. Add another first.');
  }
  await tell(unit, user, name, 'removed from');
}
