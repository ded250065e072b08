import { type Api, apiSettings, USER_SCOPES } from './api-settings.ts';
import type { Tenant } from './find.ts';

export type BuiltIn = 'account' | 'admin';

const NAMES: Record<BuiltIn, string> = { account: 'Your account', admin: 'Administration' };
const DEFAULTS = apiSettings.parse({});

export const builtInScope = (name: BuiltIn): string => `grantwell:${name}`;
export const builtInAudience = (issuer: string, name: BuiltIn): string => `${issuer}/api/v1/${name}`;

/** The server's own JSON APIs. Each has an audience and a scope of its own, for first-party clients alone. */
export const builtInApis = (issuer: string): Api[] =>
  (Object.keys(NAMES) as BuiltIn[]).map((name) => ({
    ...DEFAULTS,
    id: builtInAudience(issuer, name),
    name: NAMES[name],
    scopes: [builtInScope(name)],
  }));

export const isApiScope = (scope: string): boolean => !USER_SCOPES.includes(scope);

/** The audience of a token that signs its user in, and opens no API. */
export const issuerAlone = (tenant: Tenant): Api => ({ ...DEFAULTS, id: tenant.issuer });

/** Caches a value for each tenant object. That is safe because a changed tenant is loaded as a new object. */
function oncePerTenant<Value>(derive: (tenant: Tenant) => Value): (tenant: Tenant) => Value {
  const known = new WeakMap<Tenant, Value>();
  return (tenant) => known.get(tenant) ?? (known.set(tenant, derive(tenant)).get(tenant) as Value);
}

/** The tenant's APIs and the built-in ones. With no API of its own, its issuer is the audience, so sign-in works. */
export const apisOf = oncePerTenant((tenant): readonly Api[] => [
  ...(tenant.apis.length > 0 ? tenant.apis : [issuerAlone(tenant)]),
  ...builtInApis(tenant.issuer),
]);

export const knownScopes = oncePerTenant((tenant): readonly string[] => [
  ...new Set([...USER_SCOPES, ...apisOf(tenant).flatMap((api) => api.scopes)]),
]);
