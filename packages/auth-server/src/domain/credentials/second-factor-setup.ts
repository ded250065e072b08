import { Refusal, refuseField } from '@grantwell/shared/errors';
import { records } from '../../platform/storage/records.ts';
import { MINUTE } from '../../platform/time/clock.ts';
import { maySetUp } from '../tenants/second-factor-policy.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { digitsOf } from './digits.ts';
import { saveFactor } from './second-factors.ts';
import { randomSeed, seedUri, stepOf } from './totp.ts';

export const SETUP_LIFETIME = 15 * MINUTE;

/** An authenticator app's seed that the user has been shown. It takes effect once they send a code made from it. */
export interface Setup {
  seed: string;
  uri: string;
  replaces: string | undefined;
}

/** Each browser or app has its own `key`, so that none of them sees a seed that another goes on to confirm. */
export interface SetupOwner {
  user: User;
  key: string;
  /** Set if a sign-in demands the factor, so that it may be set up even where that is off. */
  demanded?: boolean;
}

const setups = ({ tx, vault, tenant }: UnitOfWork) => records<Setup>(tx, vault, tenant.id, 'SecondFactorSetup');
const idOf = ({ user, key }: SetupOwner): string => JSON.stringify([user.id, user.generation, key]);

export const findSetup = async (unit: UnitOfWork, owner: SetupOwner): Promise<Setup | undefined> =>
  (await setups(unit).find(idOf(owner)))?.value;

/** `replaces` is the id of the factor that the user has just passed, if any. */
export async function beginSetup(unit: UnitOfWork, owner: SetupOwner, replaces?: string): Promise<Setup> {
  const { tenant } = unit;
  if (!owner.demanded && !maySetUp(tenant, owner.user))
    throw new Refusal(403, 'Setting up an authenticator app is off here.');
  const seed = await randomSeed();
  const setup = { seed, uri: await seedUri(seed, tenant.settings.name, owner.user.username), replaces };
  await setups(unit).put(idOf(owner), setup, SETUP_LIFETIME);
  return setup;
}

/** Returns the recovery codes. */
export async function confirmSetup(unit: UnitOfWork, owner: SetupOwner, typed: string): Promise<string[]> {
  const setup = await findSetup(unit, owner);
  if (!setup) throw new Refusal(410, 'This setup has ended. Start again.');
  const step = await stepOf(setup.seed, digitsOf(typed));
  if (step === undefined) throw refuseField('otp', 'is not the code that the app shows now');
  await setups(unit).remove(idOf(owner));
  return saveFactor(unit, owner.user, { ...setup, step });
}
