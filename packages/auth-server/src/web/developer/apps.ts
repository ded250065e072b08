import { Refusal, refuseField } from '@grantwell/shared/errors';
import type { WithSecret } from '../../domain/clients/add.ts';
import { type Client, listOwnedClients } from '../../domain/clients/find.ts';
import { type Metadata, registerClient } from '../../domain/clients/self-registered.ts';
import { applicationType } from '../../domain/clients/settings.ts';
import { offeredScopes } from '../../domain/clients/third-party.ts';
import { scopesOf } from '../../domain/fields/schemas.ts';
import { isApiScope } from '../../domain/tenants/scopes.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { lockUser } from '../../domain/users/find.ts';

export const MAX_APPS = 20;

const FOR_USERS: Metadata['grant_types'] = ['authorization_code', 'refresh_token'];

export const KINDS = {
  browser: {
    name: 'Browser app',
    about: 'Runs in a web page. It has no secret.',
    metadata: { grant_types: FOR_USERS, application_type: 'web', token_endpoint_auth_method: 'none' },
  },
  mobile: {
    name: 'Mobile app',
    about: 'Runs on a phone or a desktop. It has no secret.',
    metadata: { grant_types: FOR_USERS, application_type: 'native', token_endpoint_auth_method: 'none' },
  },
  server: {
    name: 'Server app',
    about: 'Signs users in from your server, with a secret.',
    metadata: { grant_types: FOR_USERS, application_type: 'web' },
  },
  service: {
    name: 'Service',
    about: 'Calls APIs as itself, with no user. An administrator has to approve it.',
    metadata: { grant_types: ['client_credentials'] },
  },
} satisfies Record<string, { name: string; about: string; metadata: Metadata }>;

export type Kind = keyof typeof KINDS;

export function kindOf({ settings }: Client): Kind {
  if (!settings.grant_types.includes('authorization_code')) return 'service';
  if (settings.token_endpoint_auth_method !== 'none') return 'server';
  return applicationType(settings) === 'native' ? 'mobile' : 'browser';
}

export async function registerApp(
  unit: UnitOfWork,
  ownerId: string,
  kind: Kind,
  metadata: Metadata,
): Promise<WithSecret> {
  const { tx, tenant } = unit;
  const usable = (scope: string): boolean => isApiScope(scope) && offeredScopes(tenant).includes(scope);
  if (kind === 'service' && !scopesOf(metadata.scope ?? '').some(usable)) {
    throw refuseField('service', 'needs at least one permission');
  }
  // The lock makes one user's registrations take turns, so that together they cannot pass `MAX_APPS`.
  await lockUser(unit, ownerId);
  if ((await listOwnedClients(tx, tenant.id, ownerId)).length >= MAX_APPS) {
    throw new Refusal(409, `You can have up to ${MAX_APPS} apps. Delete one first.`);
  }
  const held = tenant.settings.developer_portal === 'approval';
  return registerClient(unit, { ...metadata, ...KINDS[kind].metadata }, { source: 'portal', ownerId, held });
}
