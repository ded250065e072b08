import { randomBytes } from 'node:crypto';
import { refuseField } from '@grantwell/shared/errors';
import { updateRow } from '../../platform/storage/statements.ts';
import { scopesOf } from '../fields/schemas.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { addClient, type WithSecret } from './add.ts';
import { type ClientChanges, holdClient, updateClient } from './edit.ts';
import { type Client, lockClient } from './find.ts';
import { offeredScopes } from './third-party.ts';

export type Metadata = Omit<ClientChanges, 'client_id' | 'disabled'>;

/** What is known of whoever registers a client. */
type Registrant =
  | { source: 'portal'; ownerId: string; held: boolean }
  | { source: 'registration'; registrationHash: Buffer; expiresAt: Date };

/** The requested scopes that third parties may have, or all of them if none was requested. `openid` if none is left. */
function scopeFor(tenant: Tenant, asked: string | undefined): string {
  const offered = offeredScopes(tenant);
  const kept = asked === undefined ? offered : scopesOf(asked).filter((scope) => offered.includes(scope));
  return kept.join(' ') || 'openid';
}

/** The server chooses the id, so that nobody can take an id that looks like one of the operator's clients. */
export async function registerClient(
  unit: UnitOfWork,
  metadata: Metadata,
  registrant: Registrant,
): Promise<WithSecret> {
  const { tenant } = unit;
  const id = `app-${randomBytes(12).toString('hex')}`;
  const input = { ...metadata, client_id: id, scope: scopeFor(tenant, metadata.scope) };
  const { secret } = await addClient(unit, input, registrant.source);
  const columns =
    registrant.source === 'portal'
      ? { owner_id: registrant.ownerId, disabled: registrant.held, approval: registrant.held ? 'held' : null }
      : { registration_hash: registrant.registrationHash, expires_at: registrant.expiresAt };
  await updateRow(unit, 'clients', id, columns);
  return { client: await lockClient(unit, id), secret };
}

/** A change by the client's own developer. What an administrator approved, only an administrator can change. */
export async function changeOwnClient(unit: UnitOfWork, id: string, metadata: Metadata): Promise<Client> {
  const { approval, settings } = await holdClient(unit, id);
  const approved = approval === 'approved';
  const scope = scopeFor(unit.tenant, metadata.scope ?? (approved ? settings.scope : undefined));
  if (approved && metadata.client_name !== undefined && metadata.client_name !== (settings.client_name ?? null)) {
    throw refuseField('client_name', 'was approved as it is, so only an administrator can change it');
  }
  if (approved && scopesOf(scope).some((name) => name !== 'openid' && !scopesOf(settings.scope).includes(name))) {
    throw refuseField('scope', 'was approved as it is, so only an administrator can add to it');
  }
  return updateClient(unit, { ...metadata, client_id: id, scope });
}
