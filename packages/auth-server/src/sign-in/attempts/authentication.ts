import { lock } from '@grantwell/shared/database';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { holdUser, type User } from '../../domain/users/find.ts';

/** Who someone has shown themselves to be, and how (RFC 8176). A second factor may still be due. */
export interface Authentication {
  user: User;
  amr: string[];
  /** When the user authenticated, if not just now: an upstream provider can answer from an older sign-in. */
  authTime?: Date;
  /** The browser session that this adds a second factor to. That is no new sign-in, so `prompt=login` is not met by it. */
  stepsUp?: { id: string; authTime: Date; signedInFor: string } | undefined;
  /** Spends a one-time credential, in the transaction that signs the user in. False if it was spent meanwhile. */
  spend?(unit: UnitOfWork): Promise<boolean>;
}

/**
 * Spends the authentication's one-time credential, if any, and returns the user with their row locked.
 * Undefined, with nothing changed, if the credential was spent or the user's sign-ins were revoked meanwhile.
 */
export async function spendAuthentication(
  unit: UnitOfWork,
  { user, spend }: Authentication,
): Promise<User | undefined> {
  const { tx, tenant } = unit;
  if (!spend) return holdUser(unit, user);
  // Spending may update the user's row. Two sign-ins that both held a share lock on it would then deadlock.
  await lock(tx, `sign-in of ${tenant.id} ${user.id}`);
  if (!(await holdUser(unit, user))) return undefined;
  await tx.query('SAVEPOINT spending');
  const held = (await spend(unit)) ? await holdUser(unit, user) : undefined;
  if (!held) await tx.query('ROLLBACK TO spending');
  return held;
}
