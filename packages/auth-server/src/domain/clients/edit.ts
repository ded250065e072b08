import { Refusal, refuseField } from '@grantwell/shared/errors';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { cancelJobs } from '../../platform/jobs/queue.ts';
import { assignments, insertInto } from '../../platform/storage/statements.ts';
import { sameBytes } from '../../platform/storage/vault.ts';
import { changesTo, differences, type Saved, withKeysChanged } from '../fields/changes.ts';
import type { Claims } from '../fields/custom-claims.ts';
import { clientId } from '../fields/schemas.ts';
import { NO_SETTINGS } from '../fields/stored-settings.ts';
import { checkTokenContent } from '../fields/token-content.ts';
import { appDestination } from '../revocation/logouts.ts';
import { revokeClientTokens } from '../revocation/publish.ts';
import { requireRoles } from '../tenants/roles.ts';
import { hasSubjectId, lockSubjects } from '../tenants/subjects.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { checkClient } from './check.ts';
import { type Client, findClient, listOwnedClients, lockClient } from './find.ts';
import { clientFormat } from './format.ts';
import { originsOf } from './origins.ts';
import { checkSecretLength, hashSecret, suppliedSecret } from './secrets.ts';
import { clientSettings, usesSecret } from './settings.ts';
import { checkThirdParty, isSelfRegistered } from './third-party.ts';

export const clientChanges = z.strictObject({
  client_id: clientId,
  client_secret: suppliedSecret.optional(),
  disabled: z.boolean().optional(),
  ...changesTo(clientSettings.shape),
});

export type ClientChanges = z.output<typeof clientChanges>;

/** Takes `saveClient`'s locks and reads the client, so that one deleted meanwhile is not added again by the save. */
export async function holdClient(unit: UnitOfWork, id: string): Promise<Client> {
  await lockSubjects(unit);
  return lockClient(unit, id);
}

/**
 * Adds a client or changes one. A client that needs a secret cannot authenticate until it is given one.
 * `source` is ignored for a client that exists.
 */
export async function saveClient(
  unit: UnitOfWork,
  input: ClientChanges,
  source: Client['source'] = 'operator',
): Promise<Saved> {
  const { tx, vault, tenant } = unit;
  const { client_id: id, client_secret: secret, disabled, ...changes } = input;
  if (secret) checkSecretLength(unit, id, secret);
  // The lock keeps a client's id apart from users' ids. A self-registered client's id is random, so it needs none.
  if (source === 'operator') await lockSubjects(unit);
  const old = (await findClient(tx, tenant.id, id)) && (await lockClient(unit, id));
  if (!old && (await hasSubjectId(unit, [id]))) throw refuseField('client_id', 'is the id of a user', 409);
  const next = clientFormat.change(old?.stored ?? NO_SETTINGS, changes);
  const settings = clientFormat.read(next);
  if (isSelfRegistered(old ?? { source })) checkThirdParty(tenant, settings, old?.settings.scope);
  checkClient(tenant, settings, old?.settings.grant_types);
  checkTokenContent(unit, settings, old?.settings);
  await requireRoles(unit, settings.roles);
  if (secret && !usesSecret(settings)) {
    throw refuseField('client_secret', `is not used by the method ${settings.token_endpoint_auth_method}`);
  }

  const changed = differences(old?.settings ?? clientSettings.parse({}), settings);
  const hash = secret ? hashSecret(vault, tenant.id, id, secret) : undefined;
  const newSecret = hash !== undefined && !(old?.secretHash && sameBytes(old.secretHash, hash));
  if (newSecret) changed.push('client_secret');
  if (!old || changed.length > 0) {
    const secrets = (newSecret || !usesSecret(settings)) && { secret_hash: hash, old_secret_hash: null };
    const row = { ...next, origins: originsOf(settings), ...secrets };
    const orChange = `ON CONFLICT (tenant_id, id) DO UPDATE SET ${assignments(row)}`;
    await tx.query(...insertInto('clients', { tenant_id: tenant.id, id, source, ...row }, orChange));
    await announce(tx, tenant.id, 'client', id);
    await emit(unit, {
      type: old ? 'client.updated' : 'client.created',
      clientId: id,
      changed,
      ...(source !== 'operator' && { source }),
    });
  }
  if (old?.settings.roles.some((role) => !settings.roles.includes(role))) {
    await revokeClientTokens(unit, id, 'own', 'a role was taken from the client');
  }
  if (disabled !== undefined && (await setClientDisabled(unit, id, disabled))) changed.push('disabled');
  return { created: !old, changed };
}

/** Changes a client. Unlike `saveClient`, it refuses an unknown id. */
export async function updateClient(unit: UnitOfWork, input: ClientChanges): Promise<Client> {
  await holdClient(unit, input.client_id);
  await saveClient(unit, input);
  return lockClient(unit, input.client_id);
}

/** Changes only the named claims, so that a concurrent change to others is kept. Returns all of them afterwards. */
export async function changeClientClaims(unit: UnitOfWork, id: string, changes: Claims): Promise<Claims> {
  const claims = withKeysChanged((await holdClient(unit, id)).settings.claims, changes);
  await saveClient(unit, parseInput(clientChanges, { client_id: id, claims }));
  return claims;
}

/** Disabling ends its grants and tokens, so enabling again revives nothing. Returns whether anything changed. */
export async function setClientDisabled(unit: UnitOfWork, id: string, disabled: boolean): Promise<boolean> {
  const { tx, tenant } = unit;
  const client = await lockClient(unit, id);
  if (client.disabled === disabled) return false;
  if (client.approval === 'held' || client.approval === 'rejected') {
    throw new Refusal(409, `The client ${id} has not been approved. Approving it enables it.`);
  }
  const sql = `UPDATE grantwell.clients SET disabled = $3, generation = DEFAULT WHERE tenant_id = $1 AND id = $2`;
  await tx.query(sql, [tenant.id, id, disabled]);
  if (disabled) await revokeClientTokens(unit, id, 'all', 'the client was disabled');
  else await announce(tx, tenant.id, 'client', id);
  await emit(unit, { type: disabled ? 'client.disabled' : 'client.enabled', clientId: id });
  return true;
}

/** The client's grants stop working at once, because its generation is gone. Housekeeping deletes their rows later. */
export async function deleteClient(unit: UnitOfWork, id: string): Promise<void> {
  const { tx, tenant } = unit;
  await lockClient(unit, id);
  await revokeClientTokens(unit, id, 'all', 'the client was deleted');
  await tx.query('DELETE FROM grantwell.clients WHERE tenant_id = $1 AND id = $2', [tenant.id, id]);
  // A later client with the same id must not be told of this one's users.
  await cancelJobs(unit, 'destination', appDestination(tenant.id, id));
  await emit(unit, { type: 'client.deleted', clientId: id });
}

/** Deletes the clients that a user registered. Lock the user's row first, so that they cannot register another. */
export async function deleteOwnedClients(unit: UnitOfWork, ownerId: string): Promise<void> {
  for (const { id } of await listOwnedClients(unit.tx, unit.tenant.id, ownerId)) await deleteClient(unit, id);
}
