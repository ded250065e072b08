import { anyRow } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { now } from '../../platform/time/clock.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { lockUnchangedUser, lockUser, type User } from '../users/find.ts';
import { tellUser } from '../users/notices.ts';
import { listPasskeys, type Passkey, requirePasskey } from './passkeys.ts';
import { hasWayIn } from './ways-in.ts';

const MOST = 20;

export interface NewPasskey {
  name: string;
  credentialId: string;
  publicKey: Uint8Array;
  signCount: number;
}

export function requireRoom(held: Passkey[]): void {
  if (held.length >= MOST) throw new Refusal(409, `An account can have ${MOST} passkeys. Remove one first.`);
}

/** `seen` is the user as read with their session. If they were signed out everywhere since, no passkey is added. */
export async function addPasskey(unit: UnitOfWork, seen: User, passkey: NewPasskey): Promise<void> {
  const { tx, tenant } = unit;
  const user = await lockUnchangedUser(unit, seen);
  requireRoom(await listPasskeys(tx, tenant.id, user.id));
  const [added] = await tx.query<{ id: string }>(
    `INSERT INTO grantwell.passkeys (tenant_id, user_id, name, credential_id, public_key, sign_count, created_at)
     VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING RETURNING id`,
    [tenant.id, user.id, passkey.name, passkey.credentialId, passkey.publicKey, passkey.signCount, now()],
  );
  if (!added) throw new Refusal(409, 'This passkey has been added already.');
  await emit(unit, { type: 'passkey.added', userId: user.id, passkey: added.id, name: passkey.name });
}

export async function renamePasskey(unit: UnitOfWork, userId: string, id: string, name: string): Promise<void> {
  await requirePasskey(unit.tx, unit.tenant.id, userId, id);
  await unit.tx.query('UPDATE grantwell.passkeys SET name = $2 WHERE id = $1', [id, name]);
  await emit(unit, { type: 'passkey.renamed', userId, passkey: id, name });
}

export async function removePasskey(unit: UnitOfWork, userId: string, id: string): Promise<Passkey> {
  await lockUser(unit, userId);
  const passkey = await requirePasskey(unit.tx, unit.tenant.id, userId, id);
  await unit.tx.query('DELETE FROM grantwell.passkeys WHERE id = $1', [id]);
  await emit(unit, { type: 'passkey.removed', userId, passkey: id, name: passkey.name });
  return passkey;
}

/** False if the passkey is gone, or if its counter did not move on, which is the sign of a copy (WebAuthn §6.1.1). */
export function recordUse({ tx }: UnitOfWork, id: string, signCount: number): Promise<boolean> {
  const sql = `UPDATE grantwell.passkeys SET sign_count = $2, used_at = $3
    WHERE id = $1 AND (sign_count < $2 OR sign_count = 0) RETURNING true`;
  return anyRow(tx, sql, [id, signCount, now()]);
}

function tell(unit: UnitOfWork, user: User, name: string, change: 'added to' | 'removed from'): Promise<void> {
  const what = `The passkey “${name}” was ${change} the account ${user.username}.`;
  return tellUser(unit, user, `A passkey was ${change} your account`, what);
}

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
