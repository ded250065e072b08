import { checkTokenContent } from '../fields/token-content.ts';
import type { TenantSettings } from './settings.ts';
import type { UnitOfWork } from './unit-of-work.ts';

/** The roles of a new user who is in this directory group and in no other. */
const memberOf = ({ default_roles, ldap }: TenantSettings, dn: string) => ({
  roles: [
    ...new Set([...default_roles, ...(ldap?.groups ?? []).flatMap((group) => (group.dn === dn ? group.roles : []))]),
  ],
});

/** Checks the size of the roles that the settings give. Who is in several groups is known only when they sign in. */
export function checkConferredRoles(unit: UnitOfWork, next: TenantSettings, before: TenantSettings): void {
  checkTokenContent(unit, { roles: next.default_roles }, { roles: before.default_roles }, 'default_roles');
  for (const [index, { dn }] of (next.ldap?.groups ?? []).entries()) {
    checkTokenContent(unit, memberOf(next, dn), memberOf(before, dn), `ldap.groups[${index}].roles`);
  }
}
