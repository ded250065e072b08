import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { grantTypesOf } from '../../../domain/clients/check.ts';
import { type ClientChanges, clientChanges } from '../../../domain/clients/edit.ts';
import type { ClientSettings } from '../../../domain/clients/settings.ts';
import { offeredScopes, THIRD_PARTY_GRANTS } from '../../../domain/clients/third-party.ts';
import {
  DEVICE_GRANT,
  EXCHANGE_GRANT,
  type GRANT_TYPES,
  isBuiltInGrant,
  PASSCODE_GRANT,
} from '../../../domain/fields/grant-types.ts';
import { scopesOf } from '../../../domain/fields/schemas.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { knownScopes } from '../../../domain/tenants/scopes.ts';
import { checkbox, field, select, textArea } from '../../../http/pages/fields.ts';
import { linesOf, urisOf } from '../../parts/clients.ts';

const GRANTS: Record<(typeof GRANT_TYPES)[number], string> = {
  authorization_code: 'Sign users in through the browser',
  refresh_token: 'Keep users signed in',
  client_credentials: 'Get tokens for itself',
  password: 'Take a user’s password itself',
  [PASSCODE_GRANT]: 'Take an emailed passcode itself',
  [DEVICE_GRANT]: 'Sign users in with a code that they enter on another device',
  [EXCHANGE_GRANT]: 'Exchange its callers’ tokens for ones to another API',
};

const METHODS: Record<ClientSettings['token_endpoint_auth_method'], string> = {
  client_secret_basic: 'A secret',
  client_secret_post: 'A secret, sent in the form',
  private_key_jwt: 'A private key',
  none: 'Nothing: it is a browser or mobile app',
};

const LISTS = {
  redirect_uris: 'Redirect URIs',
  post_logout_redirect_uris: 'Redirect URIs after signing out',
  allowed_origins: 'Other origins that may call from a browser',
};

/** The form as it would be sent for these settings. */
export function formOf(settings: ClientSettings): URLSearchParams {
  const form = new URLSearchParams({
    client_name: settings.client_name ?? '',
    token_endpoint_auth_method: settings.token_endpoint_auth_method,
    ...(settings.first_party && { first_party: 'yes' }),
  });
  for (const name of Object.keys(LISTS) as (keyof typeof LISTS)[]) form.set(name, settings[name].join('\n'));
  const ticked = { grant_types: settings.grant_types, scope: scopesOf(settings.scope), roles: settings.roles };
  for (const [name, values] of Object.entries(ticked)) for (const value of values) form.append(name, value);
  return form;
}

/** `roles` are all of the tenant's roles. For a `thirdParty` client, only what it may have is offered. */
export function clientFields(tenant: Tenant, roles: string[], form: URLSearchParams, thirdParty = false): Content {
  const boxes = (name: string, title: string, values: readonly string[], words = (value: string): Content => value) =>
    values.length > 0 &&
    html`<div role="group" aria-labelledby="${name}"><label id="${name}">${title}</label>
      ${values.map((value) => checkbox(name, words(value), form.getAll(name).includes(value), value))}</div>`;
  const method = 'token_endpoint_auth_method';
  const grantWords = (grant: string): Content =>
    html`${isBuiltInGrant(grant) ? GRANTS[grant as keyof typeof GRANTS] : 'Sign users in through the grant hook'} <code class="quiet">${grant}</code>`;
  const scopes = thirdParty ? offeredScopes(tenant) : knownScopes(tenant);
  return [
    field('client_name', 'Name', { value: form.get('client_name'), optional: true }),
    select({ name: method, label: 'It proves who it is with', value: form.get(method) }, METHODS),
    boxes('grant_types', 'It may', thirdParty ? THIRD_PARTY_GRANTS : grantTypesOf(tenant), grantWords),
    Object.entries(LISTS).map(([name, label]) =>
      textArea({ name, label, value: form.get(name), hint: 'One on each line.' }, 2),
    ),
    boxes('scope', 'Scopes', scopes, (scope) => html`<code>${scope}</code>`),
    !thirdParty && [
      boxes('roles', 'Roles in its own tokens', roles),
      boxes('first_party', 'Trust', ['yes'], () => 'It is our own app, so users see no consent page'),
    ],
  ];
}

export const readClientForm = (id: string, form: URLSearchParams): ClientChanges =>
  parseInput(clientChanges, {
    client_id: id,
    client_name: form.get('client_name')?.trim() || null,
    token_endpoint_auth_method: form.get('token_endpoint_auth_method') ?? undefined,
    grant_types: form.getAll('grant_types'),
    redirect_uris: urisOf(form, 'redirect_uris'),
    post_logout_redirect_uris: urisOf(form, 'post_logout_redirect_uris'),
    allowed_origins: linesOf(form, 'allowed_origins'),
    scope: form.getAll('scope').join(' '),
    roles: form.getAll('roles'),
    first_party: form.has('first_party'),
  });
