import { Refusal } from '@grantwell/shared/errors';
import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import { scopesOf } from '../fields/schemas.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { setClientDisabled } from './edit.ts';
import { type Client, lockClient } from './find.ts';

async function requireState(unit: UnitOfWork, id: string, states: Client['state'][]): Promise<Client> {
  const client = await lockClient(unit, id);
  const { state } = client;
  if (!states.includes(state)) throw new Refusal(409, `The client ${id} does not wait for approval: it is ${state}.`);
  return client;
}

/** The name and scope that the approver saw. The developer can change both until the approval, and not after. */
export interface Seen {
  /** Empty for an app that has no name. */
  name?: string | undefined;
  scope?: string | undefined;
}

const inOrder = (scope: string): string => scopesOf(scope).toSorted().join(' ');

const isAsSeen = ({ settings }: Client, { name, scope = settings.scope }: Seen): boolean =>
  (name === undefined || name === (settings.client_name ?? '')) && inOrder(scope) === inOrder(settings.scope);

/** Lets a held or rejected app work, and lets a self-registered client use client credentials. */
export async function approveClient(unit: UnitOfWork, id: string, seen: Seen = {}): Promise<void> {
  if (!isAsSeen(await requireState(unit, id, ['pending', 'rejected']), seen)) {
    throw new Refusal(409, 'The app’s name or scopes changed after you opened or listed it. Look at them again.');
  }
  await updateRow(unit, 'clients', id, { approval: 'approved', disabled: false, expires_at: null });
  await announce(unit.tx, unit.tenant.id, 'client', id);
  await emit(unit, { type: 'client.approved', clientId: id });
}

/** A rejected client is kept, disabled, so that its developer can see the decision. */
export async function rejectClient(unit: UnitOfWork, id: string): Promise<void> {
  await requireState(unit, id, ['pending']);
  await setClientDisabled(unit, id, true);
  await updateRow(unit, 'clients', id, { approval: 'rejected' });
  await emit(unit, { type: 'client.rejected', clientId: id });
}
