import { refuseField } from '@grantwell/shared/errors';
import { EXCHANGE_GRANT, GRANT_TYPES } from '../fields/grant-types.ts';
import { scopesOf } from '../fields/schemas.ts';
import { isBuiltInScope } from '../tenants/api-settings.ts';
import type { Tenant } from '../tenants/find.ts';
import { knownScopes } from '../tenants/scopes.ts';
import { type ClientSettings, returnUris } from './settings.ts';

export const grantTypesOf = ({ settings }: Tenant): string[] => [...GRANT_TYPES, ...settings.custom_grant_types];

/** The rules that span fields, or that depend on the tenant. Grant types in `kept` stay legal if the tenant has lost them. */
export function checkClient(tenant: Tenant, settings: ClientSettings, kept: string[] = []): void {
  const { grant_types: grants, token_endpoint_auth_method: method } = settings;
  const offered = grantTypesOf(tenant);
  const stray = grants.findIndex((grant) => !offered.includes(grant) && !kept.includes(grant));
  if (stray >= 0) throw refuseField(`grant_types[${stray}]`, `must be one of ${offered.join(', ')}`);
  if (grants.includes('authorization_code') && settings.redirect_uris.length === 0) {
    throw refuseField('redirect_uris', 'must name at least one URI for the authorization_code grant');
  }
  const confidential = grants.find((grant) => grant === 'client_credentials' || grant === EXCHANGE_GRANT);
  if (confidential && method === 'none') {
    throw refuseField('grant_types', `${confidential} needs a secret or a key, and this client is public`);
  }
  if (settings.jwks && settings.jwks_uri) throw refuseField('jwks_uri', 'cannot be set together with jwks');
  if (method === 'private_key_jwt' && !settings.jwks && !settings.jwks_uri) {
    throw refuseField('jwks', 'or jwks_uri is needed for private_key_jwt');
  }
  if (settings.application_type === 'web' && returnUris(settings).some((uri) => !/^https?:/i.test(uri))) {
    throw refuseField('application_type', "must be native for a redirect URI with an app's own scheme");
  }
  const known = knownScopes(tenant);
  const scope = scopesOf(settings.scope).find((name) => !known.includes(name));
  if (scope) throw refuseField('scope', `none of the tenant's APIs has the scope ${scope}`);
  const builtIn = scopesOf(settings.scope).find(isBuiltInScope);
  if (builtIn && !settings.first_party) throw refuseField('scope', `${builtIn} is only for a first_party client`);
  const audience = settings.introspection_audiences.find((id) => !tenant.apis.some((api) => api.id === id));
  if (audience) throw refuseField('introspection_audiences', `the tenant has no API ${audience}`);
  if (settings.introspection_audiences.length > 0 && method === 'none') {
    throw refuseField('introspection_audiences', 'needs a secret or a key, and this client is public');
  }
}
