import { refuseField } from '@grantwell/shared/errors';
import { differences } from '../fields/changes.ts';
import { DEVICE_GRANT } from '../fields/grant-types.ts';
import { scopesOf } from '../fields/schemas.ts';
import { type Api, USER_SCOPES } from '../tenants/api-settings.ts';
import type { Tenant } from '../tenants/find.ts';
import type { Client } from './find.ts';
import { type ClientSettings, clientSettings } from './settings.ts';

/** All that a self-registered client may set for itself, beside its grant types and its scope. */
export const settable = clientSettings.pick({
  client_name: true,
  client_uri: true,
  application_type: true,
  token_endpoint_auth_method: true,
  jwks: true,
  jwks_uri: true,
  redirect_uris: true,
  post_logout_redirect_uris: true,
  backchannel_logout_uri: true,
  dpop_bound_access_tokens: true,
  id_token_signed_response_alg: true,
  require_pushed_authorization_requests: true,
});

/** The grants in which a user says yes on our own pages. */
const CONSENT_GRANTS: ClientSettings['grant_types'] = ['authorization_code', DEVICE_GRANT];

/** `client_credentials` works only once an administrator has approved the client. */
export const THIRD_PARTY_GRANTS: ClientSettings['grant_types'] = [
  ...CONSENT_GRANTS,
  'refresh_token',
  'client_credentials',
];

/** What an administrator may set on such a client. Others keep their default, so a new setting starts closed. */
const ALLOWED = [
  ...Object.keys(settable.shape),
  ...'grant_types scope allowed_origins refresh_grace refresh_idle_lifetime refresh_absolute_lifetime'.split(' '),
];

const MAX_URIS = 10;
const MAX_BYTES = 16 * 1024;

export const isSelfRegistered = ({ source }: Pick<Client, 'source'>): boolean => source !== 'operator';

export const thirdPartyScopesOf = (api: Api): string[] =>
  api.scopes.filter((scope) => api.third_party_scopes.includes(scope));

/** Every scope that a self-registered client can be given now. */
export const offeredScopes = (tenant: Tenant): string[] => [
  ...new Set([...USER_SCOPES, ...tenant.apis.flatMap(thirdPartyScopesOf)]),
];

/** The limits on a self-registered client, whoever edits it. Scopes in `kept` stay legal if no longer offered. */
export function checkThirdParty(tenant: Tenant, settings: ClientSettings, kept = ''): void {
  const set = differences(clientSettings.parse({}), settings);
  const closed = set.find((name) => !ALLOWED.includes(name));
  if (closed) throw refuseField(closed, 'cannot be set for a self-registered client');
  const grant = settings.grant_types.find((name) => !THIRD_PARTY_GRANTS.includes(name));
  if (grant) throw refuseField('grant_types', `cannot include ${grant} for a self-registered client`);
  const allowed = [...offeredScopes(tenant), ...scopesOf(kept)];
  const scope = scopesOf(settings.scope).find((name) => !allowed.includes(name));
  if (scope) throw refuseField('scope', `${scope} is not among the third_party_scopes of any API`);
  for (const name of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    if (settings[name].length > MAX_URIS) throw refuseField(name, `are limited to ${MAX_URIS}`);
  }
  if (Buffer.byteLength(JSON.stringify(settings)) > MAX_BYTES) throw refuseField('metadata', 'is limited to 16 KiB');
}
