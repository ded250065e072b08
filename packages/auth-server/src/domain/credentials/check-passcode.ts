import { anyRow } from '@grantwell/shared/database';
import type { Store } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { updateUser } from '../users/edit.ts';
import { lockUser, type User } from '../users/find.ts';
import { tellUser } from '../users/notices.ts';
import { handToAddressOwner } from '../users/unproven.ts';
import { hashOf, type PasscodeChannel } from './passcodes.ts';

/** Wrong guesses allowed on a mailed code: this many from its requester, and as many from all others together. */
const MISSES = 5;

/** Comparing and counting are one statement, so guesses sent at once get no more tries than guesses sent in turn. */
export async function tryMailed(
  { db }: Store,
  holder: Buffer,
  hash: Buffer,
  caller: Buffer,
): Promise<string | undefined> {
  const tried = await db.query<{ id: string; matches: boolean }>(
    `UPDATE grantwell.passcodes SET asker_misses = asker_misses + (hash <> $2 AND asker = $3)::int,
       other_misses = other_misses + (hash <> $2 AND asker <> $3)::int
     WHERE id IN (
       SELECT id FROM grantwell.passcodes WHERE holder = $1 AND asker IS NOT NULL AND expires_at > $4
         AND CASE WHEN asker = $3 THEN asker_misses ELSE other_misses END < $5
       ORDER BY id FOR UPDATE
     ) RETURNING id, hash = $2 AS matches`,
    [holder, hash, caller, now(), MISSES],
  );
  return tried.find(({ matches }) => matches)?.id;
}

export async function findIssued({ db }: Store, holder: Buffer, hash: Buffer): Promise<string | undefined> {
  const sql = 'SELECT id FROM grantwell.passcodes WHERE holder = $1 AND hash = $2 AND expires_at > $3';
  const [row] = await db.query<{ id: string }>(sql, [holder, hash, now()]);
  return row?.id;
}

export async function spendPasscode(unit: UnitOfWork, id: string, seen: User, mailed: boolean): Promise<boolean> {
  if (!(await anyRow(unit.tx, 'DELETE FROM grantwell.passcodes WHERE id = $1 RETURNING true', [id]))) return false;
  if (!mailed || seen.email_verified) return true;
  if ((await lockUser(unit, seen.id)).email !== seen.email) return false;
  await updateUser(unit, seen.id, { email_verified: true });
  return true;
}

/**
 * Hands an account with an unproven address to the address's owner, and returns the user to sign in. That revokes
 * the user's sign-ins, which would void this passcode too, so the passcode is hashed again.
 */
export async function takeIfUnproven(unit: UnitOfWork, seen: User, id: string, code: string, channel: PasscodeChannel) {
  const { vault, tenant } = unit;
  if (!(await handToAddressOwner(unit, seen))) return seen;
  const user = await lockUser(unit, seen.id);
  const hash = hashOf(vault, tenant, user, code, channel);
  await unit.tx.query('UPDATE grantwell.passcodes SET hash = $2 WHERE id = $1', [id, hash]);
  const what = `A passcode confirmed the address of ${user.username}. Anyone could have registered it, so its password,
      passkeys and linked accounts were removed, and every device was signed out.`.replace(/\s+/g, ' ');
  await tellUser(unit, user, 'Your password was removed', what, `Choose a new one at ${tenant.issuer}/account`);
  return user;
}
