import { anyRow } from '@grantwell/shared/database';
import { emit } from '../../platform/events/emit.ts';
import { tooManyTries } from '../../platform/storage/throttle.ts';
import { sameBytes } from '../../platform/storage/vault.ts';
import { after, DAY, MINUTE, now } from '../../platform/time/clock.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { noticeTo } from '../users/notices.ts';
import { digitsOf, LONG_CODE } from './digits.ts';
import { OWN, recoveryHash, seedContext } from './second-factors.ts';
import { stepOf } from './totp.ts';

/** After this many wrong codes in a row the account waits a minute, and after each further one twice as long. */
const MISSES = 5;

/** Spends the code, in the transaction that signs the user in. False if it was spent meanwhile. */
type Spend = (unit: UnitOfWork) => Promise<boolean>;

interface Row {
  id: string;
  sealed_seed: Buffer;
  last_step: number;
  recovery_hashes: Buffer[];
  misses: number;
  barred_until: Date | null;
}

async function countMiss(unit: UnitOfWork, user: User, misses: number): Promise<void> {
  const barredUntil = misses < MISSES ? null : after(Math.min(MINUTE * 2 ** (misses - MISSES), DAY));
  const sql = `UPDATE grantwell.second_factors SET misses = $3, barred_until = $4 WHERE ${OWN}`;
  await unit.tx.query(sql, [unit.tenant.id, user.id, misses, barredUntil]);
  if (misses !== MISSES) return;
  const news = `Someone passed the first step of signing in as ${user.username}, then typed ${MISSES} wrong codes.`;
  const notice = noticeTo(unit, user, 'Wrong codes were typed for your account', news);
  await emit(unit, { type: 'second_factor.barred', userId: user.id }, notice);
}

async function tryAppCode(unit: UnitOfWork, user: User, factor: Row, code: string): Promise<Spend | undefined> {
  const wait = Math.ceil(((factor.barred_until?.getTime() ?? 0) - now().getTime()) / 1000);
  if (wait > 0) throw tooManyTries('wrong codes for this account', wait);
  const step = await stepOf(unit.vault.open<string>(seedContext(unit, user.id), factor.sealed_seed), code);
  if (step === undefined) return void (await countMiss(unit, user, factor.misses + 1));
  // A code that was used already is refused but not counted as wrong, since a double click sends one.
  if (step <= factor.last_step) return undefined;
  const sql = `UPDATE grantwell.second_factors SET last_step = $4, misses = 0, barred_until = NULL
    WHERE ${OWN} AND id = $3 AND last_step < $4 RETURNING true`;
  return ({ tx, tenant }) => anyRow(tx, sql, [tenant.id, user.id, factor.id, step]);
}

/** Recovery codes work while app codes are barred, so that someone with the password cannot lock the owner out. */
function tryRecoveryCode(user: User, factor: Row, hash: Buffer): Spend | undefined {
  if (!factor.recovery_hashes.some((stored) => sameBytes(stored, hash))) return undefined;
  return async (unit) => {
    const [spent] = await unit.tx.query<{ left: number }>(
      `UPDATE grantwell.second_factors SET recovery_hashes = array_remove(recovery_hashes, $3), misses = 0,
         barred_until = NULL WHERE ${OWN} AND $3 = ANY (recovery_hashes) RETURNING cardinality(recovery_hashes) AS left`,
      [unit.tenant.id, user.id, hash],
    );
    if (!spent) return false;
    const what = `${user.username} used one, and has ${spent.left} left.`;
    const notice = noticeTo(unit, user, 'A recovery code was used', what);
    await emit(unit, { type: 'recovery_code.used', userId: user.id, left: spent.left }, notice);
    return true;
  };
}

/** Checks a typed code. A wrong app code is counted. For a right code, returns the function that spends it. */
export async function trySecondFactor(unit: UnitOfWork, user: User, typed: string): Promise<Spend | undefined> {
  // The lock makes guesses take turns, so that each is counted before the next is looked at.
  const sql = `SELECT * FROM grantwell.second_factors WHERE ${OWN} FOR UPDATE`;
  const [factor] = await unit.tx.query<Row>(sql, [unit.tenant.id, user.id]);
  if (!factor) return undefined;
  const code = digitsOf(typed);
  if (code.length === LONG_CODE) return tryRecoveryCode(user, factor, recoveryHash(unit, user.id, code));
  return tryAppCode(unit, user, factor, code);
}
