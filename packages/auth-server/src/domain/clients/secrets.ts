import { Refusal, refuseField } from '@grantwell/shared/errors';
import { z } from 'zod';
import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import { randomSecret, sameBytes, type Vault } from '../../platform/storage/vault.ts';
import { after, DAY, now } from '../../platform/time/clock.ts';
import { seconds } from '../fields/schemas.ts';
import { isOwinClient } from '../tenants/owin-settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { type Client, lockClient } from './find.ts';
import { usesSecret } from './settings.ts';

/** RFC 6749 appendix A.2. */
export const suppliedSecret = z
  .string()
  .min(1, 'must not be empty')
  .max(1024, 'is limited to 1,024 characters')
  .regex(/^[ -~]*$/, 'must be printable ASCII');

export const secretOverlap = seconds(0, 365 * DAY);

/** A secret that is built into a shipped OWIN app cannot be made longer. */
export function checkSecretLength({ tenant }: UnitOfWork, clientId: string, secret: string): void {
  if (secret.length >= 20 || isOwinClient(tenant, clientId)) return;
  throw refuseField('client_secret', 'must have 20 characters or more');
}

export const hashSecret = (vault: Vault, tenantId: string, clientId: string, secret: string): Buffer =>
  vault.hash(`client secret of ${tenantId} ${clientId}`, secret);

export function isClientSecret(vault: Vault, client: Client, secret: string): boolean {
  const hash = hashSecret(vault, client.tenantId, client.id, secret);
  const overlapping = client.oldSecretExpiresAt !== null && client.oldSecretExpiresAt > now();
  return [client.secretHash, overlapping ? client.oldSecretHash : null].some(
    (known) => known && sameBytes(known, hash),
  );
}

/** Returns the new secret, which cannot be read again. The old one goes on working for `overlap` seconds. */
export async function rotateSecret(
  unit: UnitOfWork,
  id: string,
  overlap: number,
  secret = randomSecret(),
): Promise<string> {
  const { tx, vault, tenant } = unit;
  checkSecretLength(unit, id, secret);
  const client = await lockClient(unit, id);
  if (!usesSecret(client.settings)) {
    const method = client.settings.token_endpoint_auth_method;
    throw new Refusal(409, `The client ${id} has no secret: its token_endpoint_auth_method is ${method}.`);
  }
  const old = { old_secret_hash: overlap > 0 ? client.secretHash : null, old_secret_expires_at: after(overlap) };
  await updateRow(unit, 'clients', id, { secret_hash: hashSecret(vault, tenant.id, id, secret), ...old });
  await announce(tx, tenant.id, 'client', id);
  await emit(unit, { type: 'client.secret_rotated', clientId: id, overlap });
  return secret;
}
