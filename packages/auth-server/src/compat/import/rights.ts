import { type Claims, claimName, customClaims, withoutReserved } from '../../domain/fields/custom-claims.ts';
import { nameKey } from '../../domain/fields/names.ts';
import { ADMIN_ROLE, roleName, setOf } from '../../domain/fields/schemas.ts';
import { sizeFault } from '../../domain/fields/token-content.ts';
import type { Note } from './findings.ts';
import type { OldUser } from './read-user.ts';
import { checked, RowFault } from './values.ts';

/** ASP.NET treats a claim of this type as a role. */
const ROLE_CLAIM = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';

const roleList = setOf(roleName);

/** In JSON text, the escapes of a NUL and of half a surrogate pair. Postgres stores neither. */
const UNSTORABLE = /(?<!\\)(\\\\)*\\u(0000|d[89a-f])/;

/** Ignores case, since an application may compare roles without regard to case, as ASP.NET does. */
export const isAdminRole = (role: string): boolean => nameKey(role) === ADMIN_ROLE;

export function checkRoles(given: unknown[], notes: Note[]): string[] {
  if (given.length === 0) return [];
  const roles = checked('roles', roleList, given);
  if (roles.some(isAdminRole)) notes.push({ kind: 'role_left_out', cause: `no import gives ${ADMIN_ROLE}` });
  return roles.filter((role) => !isAdminRole(role)).sort();
}

export function checkClaims(claims: Claims): Claims {
  // The size is checked first, because the schema would follow any depth of nesting.
  const text = asText(claims);
  if (text === undefined || text.length > 2048) throw new RowFault('claims: are limited to 2 KiB of JSON');
  if (UNSTORABLE.test(text)) throw new RowFault('claims: must not contain a NUL or a broken character');
  return checked('claims', customClaims, claims);
}

function asText(claims: Claims): string | undefined {
  try {
    return JSON.stringify(claims);
  } catch {
    return undefined;
  }
}

/** The roles and claims that a user may be given. A type of claim that repeats becomes a list. */
export function gatherRights({ roles, claims, notes }: OldUser): { roles: string[]; claims: Claims } {
  const [given, byType]: [unknown[], Map<string, unknown[]>] = [[...roles], new Map()];
  for (const [type, value] of claims) {
    if (type === ROLE_CLAIM) given.push(value);
    else if (!claimName.safeParse(type).success) {
      notes.push({ kind: 'claim_left_out', cause: 'a type must be printable ASCII with no space' });
    } else if (Object.keys(withoutReserved({ [type]: true })).length === 0) {
      notes.push({ kind: 'claim_left_out', cause: `${type} is reserved` });
    } else byType.set(type, [...(byType.get(type) ?? []), value]);
  }
  const entries = [...byType].map(([type, values]) => [type, values.length === 1 ? values[0] : values]);
  const rights = {
    roles: checkRoles(given, notes),
    claims: entries.length > 0 ? checkClaims(Object.fromEntries(entries)) : {},
  };
  const cause = sizeFault(rights);
  if (cause) notes.push({ kind: 'roles_too_large', cause });
  return rights;
}
