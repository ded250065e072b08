import { anyRow, PREPARED, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { now } from '../../platform/time/clock.ts';
import type { Tenant } from '../tenants/find.ts';
import { needsSecondFactor } from '../tenants/second-factor-policy.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import { noticeTo } from '../users/notices.ts';
import { grouped, LONG_CODE, randomDigits } from './digits.ts';
import { listPasskeys, takesPasskeys } from './passkeys.ts';

/** A user's authenticator app. */
export interface Factor {
  id: string;
  createdAt: Date;
  recoveryCodesLeft: number;
}

export const OWN = 'tenant_id = $1 AND user_id = $2';

export const seedContext = ({ tenant }: UnitOfWork, userId: string): string => `TOTP seed of ${tenant.id} ${userId}`;

export const recoveryHash = ({ vault, tenant }: UnitOfWork, userId: string, code: string): Buffer =>
  vault.hash(`recovery code of ${tenant.id} ${userId}`, code);

export const noFactor = (): Refusal => new Refusal(404, 'No authenticator app is set up.');

export async function findFactor(db: Queryable, tenantId: string, userId: string): Promise<Factor | undefined> {
  const [factor] = await db.query<Factor>(
    `SELECT id, created_at AS "createdAt", cardinality(recovery_hashes) AS "recoveryCodesLeft"
     FROM grantwell.second_factors WHERE ${OWN}`,
    [tenantId, userId],
    PREPARED,
  );
  return factor;
}

function newRecoveryCodes(unit: UnitOfWork, userId: string): { codes: string[]; hashes: Buffer[] } {
  const codes = Array.from({ length: 10 }, () => randomDigits(LONG_CODE));
  return { codes: codes.map(grouped), hashes: codes.map((code) => recoveryHash(unit, userId, code)) };
}

/** Returns the recovery codes. Refuses if the user has an authenticator app, unless `replaces` is that app's id. */
export async function saveFactor(
  unit: UnitOfWork,
  user: User,
  { seed, step, replaces }: { seed: string; step: number; replaces: string | undefined },
): Promise<string[]> {
  const { codes, hashes } = newRecoveryCodes(unit, user.id);
  const saved = await unit.tx.query(
    `INSERT INTO grantwell.second_factors AS f (tenant_id, user_id, sealed_seed, last_step, recovery_hashes, created_at)
     VALUES ($1, $2, $3, $4, $5, $6)
     ON CONFLICT (tenant_id, user_id) DO UPDATE SET id = DEFAULT, sealed_seed = $3, last_step = $4,
       recovery_hashes = $5, created_at = $6, misses = 0, barred_until = NULL WHERE f.id = $7 RETURNING true`,
    [unit.tenant.id, user.id, unit.vault.seal(seedContext(unit, user.id), seed), step, hashes, now(), replaces],
  );
  if (saved.length === 0) throw new Refusal(409, 'Another authenticator app was set up meanwhile.');
  const what = `Signing in as ${user.username} now takes a code from it.`;
  const notice = noticeTo(unit, user, 'An authenticator app was set up', what);
  await emit(unit, { type: replaces ? 'second_factor.replaced' : 'second_factor.added', userId: user.id }, notice);
  return codes;
}

export async function renewRecoveryCodes(unit: UnitOfWork, user: User): Promise<string[]> {
  const { codes, hashes } = newRecoveryCodes(unit, user.id);
  const sql = `UPDATE grantwell.second_factors SET recovery_hashes = $3 WHERE ${OWN} RETURNING true`;
  if (!(await anyRow(unit.tx, sql, [unit.tenant.id, user.id, hashes]))) throw noFactor();
  const what = `The old recovery codes of ${user.username} no longer work.`;
  const notice = noticeTo(unit, user, 'You have new recovery codes', what);
  await emit(unit, { type: 'recovery_codes.renewed', userId: user.id }, notice);
  return codes;
}

export type Due = 'code' | 'passkey' | 'setup';

/** The second step that a sign-in still needs, if any. `demanded` is for one that the tenant's settings do not ask for. */
export async function secondFactorDue(
  db: Queryable,
  tenant: Tenant,
  { user, amr }: { user: User; amr: string[] },
  demanded = false,
): Promise<Due | undefined> {
  if (amr.includes('mfa')) return undefined;
  if (await findFactor(db, tenant.id, user.id)) return 'code';
  if (!demanded && !needsSecondFactor(tenant, user)) return undefined;
  // Otherwise whoever knew the password could get round the passkey by setting up an app of their own.
  return takesPasskeys(tenant) && (await listPasskeys(db, tenant.id, user.id)).length > 0 ? 'passkey' : 'setup';
}
