import { Refusal } from '@grantwell/shared/errors';
import type { Client } from '../clients/find.ts';
import { isSelfRegistered, offeredScopes, thirdPartyScopesOf } from '../clients/third-party.ts';
import { scopesOf } from '../fields/schemas.ts';
import { type Api, isBuiltInScope } from '../tenants/api-settings.ts';
import type { Tenant } from '../tenants/find.ts';
import { apisOf, isApiScope, issuerAlone, knownScopes } from '../tenants/scopes.ts';

/** The `scope` and `resource` parameters of a request. */
export interface Asked {
  scope?: string | undefined;
  resource?: string | string[] | undefined;
}

/** What a grant holds: scopes, and the APIs at which they may be used. */
export interface Access {
  scopes: string[];
  resources: string[];
}

/** What one token is for. */
export interface Target {
  api: Api;
  scopes: string[];
}

const invalidScope = (why: string): Refusal => new Refusal(400, why, { code: 'invalid_scope' });
const invalidTarget = (why: string): Refusal => new Refusal(400, why, { code: 'invalid_target' });

/** The scopes that the client may have now. The `refresh_token` grant type implies `offline_access`. */
function allowedScopes(tenant: Tenant, client: Client): string[] {
  const known = isSelfRegistered(client) ? offeredScopes(tenant) : knownScopes(tenant);
  const exists = (scope: string): boolean =>
    known.includes(scope) && (client.settings.first_party || !isBuiltInScope(scope));
  const implied = client.settings.grant_types.includes('refresh_token') ? ['offline_access'] : [];
  return [...scopesOf(client.settings.scope).filter(exists), ...implied];
}

/**
 * A client can reach an API if it has one of its scopes, or if it is the tenant's first. An operator's client also
 * reaches those with no scopes. A self-registered one sees only what each API offers it: two may share a scope's name.
 */
function reachableApis(tenant: Tenant, client: Client, allowed: string[]): Api[] {
  const trusted = !isSelfRegistered(client);
  const apis = trusted ? apisOf(tenant) : apisOf(tenant).map((api) => ({ ...api, scopes: thirdPartyScopesOf(api) }));
  return apis.filter(
    ({ scopes }, index) =>
      index === 0 || (trusted && scopes.length === 0) || scopes.some((scope) => allowed.includes(scope)),
  );
}

function namedApis(apis: Api[], resource: Asked['resource']): Api[] {
  return [...new Set([resource ?? []].flat())].map((id) => {
    // Many clients pass a bare origin through a URL parser, which adds a slash.
    const api = apis.find((known) => known.id === id) ?? apis.find((known) => URL.parse(known.id)?.href === id);
    if (!api) throw invalidTarget(`the resource ${id.slice(0, 200)} is not an API that this client or grant may use`);
    return api;
  });
}

function ownerOf(apis: Api[], scopes: string[]): Api {
  const owner = apis.find((api) => scopes.filter(isApiScope).every((scope) => api.scopes.includes(scope)));
  if (owner) return owner;
  throw invalidScope('the scopes belong to more than one API; name each with a resource parameter');
}

function refuseStrays(apis: Api[], scopes: string[]): void {
  const stray = scopes.filter(isApiScope).find((scope) => !apis.some((api) => api.scopes.includes(scope)));
  if (stray) throw invalidScope(`the scope ${stray} does not belong to the requested resource`);
}

function refuseBeyond(allowed: string[], scopes: string[], whose: string): void {
  const beyond = scopes.find((scope) => !allowed.includes(scope));
  if (beyond) throw invalidScope(`the scope ${beyond.slice(0, 200)} is not allowed for this ${whose}`);
}

/** MCP clients ask for all that is advertised, so a self-registered client's excess is dropped and not refused. */
function wantedScopes(client: Client, asked: Asked, within: string[]): string[] {
  return scopesOf(asked.scope ?? '').filter((scope) => !isSelfRegistered(client) || within.includes(scope));
}

/** Checks what a client asks for against both the client and the APIs. With no `scope`, the client's own applies. */
export function grantableAccess(tenant: Tenant, client: Client, asked: Asked, subject: 'user' | 'client'): Access {
  const allowed = allowedScopes(tenant, client).filter((scope) => subject === 'user' || isApiScope(scope));
  const reachable = reachableApis(tenant, client, allowed);
  const named = namedApis(reachable, asked.resource);
  const wanted = wantedScopes(client, asked, allowed);
  if (wanted.length > 0 && !isSelfRegistered(client)) {
    refuseBeyond(allowed, wanted, subject === 'user' ? 'client' : 'client when it acts for itself');
    if (named.length > 0) refuseStrays(named, wanted);
    const apis = named.length > 0 ? named : [ownerOf(reachable, wanted)];
    return { scopes: wanted, resources: apis.map(({ id }) => id) };
  }
  const own = (wanted.length > 0 ? wanted : scopesOf(client.settings.scope)).filter((scope) => allowed.includes(scope));
  const owners = reachable.filter((api) => api.scopes.some((scope) => own.includes(scope)));
  const apis = [named, owners].find((list) => list.length > 0) ?? reachable.slice(0, 1);
  return {
    scopes: own.filter((scope) => !isApiScope(scope) || apis.some((api) => api.scopes.includes(scope))),
    resources: apis.map(({ id }) => id),
  };
}

/**
 * Chooses one token's audience and scopes from what a grant holds (RFC 6749 §6, RFC 8707 §2.2).
 * What the client or the API has lost since is left out, not refused, so that losing it signs nobody out.
 */
export function targetWithin(tenant: Tenant, client: Client, held: Access, asked: Asked = {}): Target {
  const allowed = allowedScopes(tenant, client);
  const reachable = reachableApis(tenant, client, allowed);
  const apis = held.resources.flatMap((id) => reachable.filter((api) => api.id === id));
  const named = namedApis(apis, asked.resource);
  if (named.length > 1) throw invalidTarget('a token is for one resource; ask for each in a request of its own');
  const wanted = wantedScopes(client, asked, held.scopes);
  refuseBeyond(held.scopes, wanted, 'grant');
  const scopes = (wanted.length > 0 ? wanted : held.scopes).filter((scope) => allowed.includes(scope));
  // Clients that repeat their first request's scopes at each refresh are served like those that send none.
  const narrowed = wanted.length > 0 && wanted.length < held.scopes.length;
  if (narrowed && named.length > 0 && !isSelfRegistered(client)) refuseStrays(named, scopes);
  // RFC 9700 §4.14.2: with its own APIs gone, a grant moves to no other.
  const api = named[0] ?? (narrowed && apis.length > 1 ? ownerOf(apis, scopes) : (apis[0] ?? issuerAlone(tenant)));
  return { api, scopes: scopes.filter((scope) => !isApiScope(scope) || api.scopes.includes(scope)) };
}

/**
 * The audience and scopes of an exchanged token: what the client may have, and the source token has too.
 * A third party reaches no further through a service than it could by itself.
 */
export function targetOfExchange(
  tenant: Tenant,
  client: Client,
  source: { scopes: string[]; thirdParty: boolean },
  asked: Asked,
): Target {
  const access = grantableAccess(tenant, client, asked, 'client');
  const { api, scopes: offered } = targetWithin(tenant, client, access, { resource: asked.resource });
  if (!tenant.apis.some(({ id }) => id === api.id))
    throw invalidTarget("no token is exchanged for the server's own APIs");
  const open = thirdPartyScopesOf(api);
  if (source.thirdParty && open.length === 0) {
    throw invalidTarget(`the subject_token is a third party's, and ${api.id} has no third_party_scopes`);
  }
  const held = source.scopes.filter((scope) => !source.thirdParty || open.includes(scope));
  refuseBeyond(held, scopesOf(asked.scope ?? ''), 'subject_token');
  const scopes = offered.filter((scope) => held.includes(scope));
  if (scopes.length === 0 && api.scopes.length > 0) {
    throw invalidScope(`the subject_token and the client share no scope of ${api.id}`);
  }
  return { api, scopes };
}

/** Reads the scopes and resources of an authorization request, after `settleAccess` has checked them. */
export const accessIn = ({ scope, resource }: Asked = {}): Access => ({
  scopes: scopesOf(scope ?? ''),
  resources: [resource ?? []].flat(),
});
