import { digitsOf, LONG_CODE } from '../../domain/credentials/digits.ts';
import { callerHash, hashOf, holderOf, type PasscodeChannel } from '../../domain/credentials/passcodes.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { updateUser } from '../../domain/users/edit.ts';
import { findUserByName, lockUser, type User } from '../../domain/users/find.ts';
import { tellUser } from '../../domain/users/notices.ts';
import { handToAddressOwner } from '../../domain/users/unproven.ts';
import type { Store } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess } from '../attempts/guesses.ts';

/** Wrong guesses allowed on a mailed code: this many from its requester, and as many from all others together. */
const MISSES = 5;

/** Comparing and counting are one statement, so guesses sent at once get no more tries than guesses sent in turn. */
async function tryMailed({ db }: Store, holder: Buffer, hash: Buffer, caller: Buffer): Promise<string | undefined> {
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

async function findIssued({ db }: Store, holder: Buffer, hash: Buffer): Promise<string | undefined> {
  const [row] = await db.query<{ id: string }>(
    'SELECT id FROM grantwell.passcodes WHERE holder = $1 AND hash = $2 AND expires_at > $3',
    [holder, hash, now()],
  );
  return row?.id;
}

async function spendPasscode(unit: UnitOfWork, id: string, seen: User, mailed: boolean): Promise<boolean> {
  const spent = await unit.tx.query('DELETE FROM grantwell.passcodes WHERE id = $1 RETURNING true', [id]);
  if (spent.length === 0) return false;
  if (!mailed || seen.email_verified) return true;
  if ((await lockUser(unit.tx, unit.tenant.id, seen.id)).email !== seen.email) return false;
  await updateUser(unit, seen.id, { email_verified: true });
  return true;
}

/**
 * Hands an account with an unproven address to the address's owner, and returns the user to sign in. That revokes
 * the user's sign-ins, which would void this passcode too, so the passcode is hashed again.
 */
function takeIfUnproven(
  store: Store,
  { tenant, actor }: Attempt,
  seen: User,
  id: string,
  code: string,
  channel: PasscodeChannel,
) {
  return transact(store, tenant, { ...actor, name: `user:${seen.id}` }, async (unit): Promise<User> => {
    if (!(await handToAddressOwner(unit, seen))) return seen;
    const user = await lockUser(unit.tx, tenant.id, seen.id);
    const hash = hashOf(store.vault, tenant, user, code, channel);
    await unit.tx.query('UPDATE grantwell.passcodes SET hash = $2 WHERE id = $1', [id, hash]);
    const what =
      `A passcode confirmed the address of ${user.username}. Anyone could have registered it, so its password,
      passkeys and linked accounts were removed, and every device was signed out.`.replace(/\s+/g, ' ');
    await tellUser(unit, user, 'Your password was removed', what, `Choose a new one at ${tenant.issuer}/account`);
    return user;
  });
}

/** Checks a passcode without spending it, so that an app can send the same passcode again with a second factor. */
export async function checkPasscode(
  store: Store,
  attempt: Attempt,
  { name, passcode }: { name: string; passcode: string },
  channel: PasscodeChannel,
): Promise<Authentication | undefined> {
  const [{ vault }, { tenant }] = [store, attempt];
  const code = digitsOf(passcode);
  const mailed = code.length !== LONG_CODE;
  const found = await guess<{ user: User; id: string }>(store, attempt, name, async () => {
    const user = await findUserByName(store.db, tenant.id, name);
    const holder = holderOf(vault, tenant, user, name);
    const id = mailed
      ? await tryMailed(store, holder, hashOf(vault, tenant, user, code, channel), callerHash(vault, channel))
      : await findIssued(store, holder, hashOf(vault, tenant, user, code));
    if (!user || !id) return { userId: user?.id, cause: user ? 'wrong_passcode' : 'unknown_user' };
    return { right: { user, id } };
  });
  if (!found) return undefined;
  const { user: seen, id } = found;
  const user = mailed && !seen.email_verified ? await takeIfUnproven(store, attempt, seen, id, code, channel) : seen;
  // Spending a mailed code verifies the address, and the tokens are made from the user as that leaves them.
  const verified = { ...user, email_verified: user.email_verified || mailed };
  return { user: verified, amr: ['otp'], spend: (unit) => spendPasscode(unit, id, user, mailed) };
}
