import type { Client } from '../clients/find.ts';
import { isSelfRegistered } from '../clients/third-party.ts';
import { USER_CLAIMS } from '../fields/user-fields.ts';
import type { Api } from '../tenants/api-settings.ts';
import type { Tenant } from '../tenants/find.ts';
import { builtInScope } from '../tenants/scopes.ts';
import type { Access } from './access.ts';

const ABOUT_THE_USER = new Map([
  ['openid', 'Know who you are'],
  ['profile', 'See your name, user name and roles'],
  ['email', 'See your email address'],
]);

export const WITHOUT_ROLES = new Map([...ABOUT_THE_USER, ['profile', 'See your name and user name']]);

/** Scopes for first-party clients only. Only the device page asks for consent to such a client. */
const AT_THIS_SERVER = new Map([
  [builtInScope('account'), 'Manage your account'],
  [builtInScope('admin'), 'Administer this server, if you are an administrator'],
]);

const VERBS = new Map([
  ['read', 'See'],
  ['write', 'Add to and change'],
  ['delete', 'Delete from'],
]);

/** The API's own words if it has any. Otherwise `orders:read` still becomes “See orders”. */
export function describeScope(api: Api, scope: string): string {
  if (Object.hasOwn(api.scope_descriptions, scope)) return api.scope_descriptions[scope] as string;
  const [, thing, action = ''] = /^([a-z_-]+)[:.]([a-z]+)$/i.exec(scope) ?? [];
  const verb = VERBS.get(action.toLowerCase());
  return verb && thing ? `${verb} ${thing.replace(/[_-]/g, ' ')}` : `Use “${scope}” at ${api.name ?? api.id}`;
}

/** What the app will be able to do, in plain words, one thing a line. */
export function describeAccess(tenant: Tenant, client: Client, { scopes, resources }: Access): string[] {
  const atApis = tenant.apis
    .filter((api) => resources.includes(api.id))
    .flatMap((api) => {
      const own = scopes.filter((scope) => api.scopes.includes(scope));
      return own.length > 0 ? own.map((scope) => describeScope(api, scope)) : `Identify you to ${api.name ?? api.id}`;
    });
  const aboutUser = isSelfRegistered(client) ? WITHOUT_ROLES : ABOUT_THE_USER;
  // An operator's client can read the user fields that an API wants in its tokens, whatever its scopes.
  const wanted = isSelfRegistered(client)
    ? []
    : tenant.apis.flatMap((api) => (resources.includes(api.id) ? api.access_token_claims : []));
  const released = [
    ...scopes,
    ...USER_CLAIMS.flatMap(({ field, scope }) => (wanted.some((one) => one === field) ? scope : [])),
  ];
  return [
    ...[...aboutUser, ...AT_THIS_SERVER].filter(([scope]) => released.includes(scope)).map(([, words]) => words),
    ...atApis,
    // A client that may refresh gets a refresh token whether or not it asks for offline_access.
    ...(client.settings.grant_types.includes('refresh_token') ? ['Keep this access while you are away'] : []),
  ];
}

/** Where the browser goes next: a host, or an app's own scheme. */
export function describeDestination(redirectUri: string): string {
  const { protocol, host } = new URL(redirectUri);
  return protocol.startsWith('http') ? host : `the app that opens ${protocol} links on this device`;
}
