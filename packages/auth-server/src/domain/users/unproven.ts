import { anyRow } from '@grantwell/shared/database';
import { emit } from '../../platform/events/emit.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import { deleteOwnedClients } from '../clients/edit.ts';
import { endUserGrants } from '../revocation/end-grants.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from './find.ts';

const OWN = 'tenant_id = $1 AND id = $2';

/** Notes that the account's maker has not proved its address. Verifying or changing the address clears the note. */
export const markUnproven = (unit: UnitOfWork, id: string) => updateRow(unit, 'users', id, { unproven: true });

/**
 * Gives an unproven account to whoever has just shown that they read its mail, and ends every way in that its maker
 * had. An authenticator app stays: it opens nothing alone, and mail must not get round it.
 * False, with no change, if the account is not unproven or has moved on since `seen` was read.
 */
export async function handToAddressOwner(unit: UnitOfWork, seen: User): Promise<boolean> {
  const values = [unit.tenant.id, seen.id];
  const sql = `UPDATE grantwell.users SET unproven = false, email_verified = true, password_hash = NULL
    WHERE ${OWN} AND unproven AND generation = $3 AND NOT disabled RETURNING true`;
  if (!(await anyRow(unit.tx, sql, [...values, seen.generation]))) return false;
  await endUserGrants(unit, seen.id, "the owner of the user's address took the account");
  for (const table of ['passkeys', 'upstream_links', 'consents']) {
    await unit.tx.query(`DELETE FROM grantwell.${table} WHERE tenant_id = $1 AND user_id = $2`, values);
  }
  await deleteOwnedClients(unit, seen.id);
  await emit(unit, { type: 'user.handed_over', userId: seen.id });
  return true;
}
