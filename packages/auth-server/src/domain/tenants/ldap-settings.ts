import { X509Certificate } from 'node:crypto';
import type { Filter } from 'ldapts';
import { z } from 'zod';
import { conferrableRole, setOf } from '../fields/schemas.ts';

const isDirectoryUrl = (text: string): boolean => /^ldaps?:\/\/[\w.:[\]-]+\/?$/.test(text) && URL.canParse(text);

function isCertificate(pem: string): boolean {
  try {
    return new X509Certificate(pem) && !pem.includes('PRIVATE KEY');
  } catch {
    return false;
  }
}

const dn = z
  .string()
  .regex(/^[\w.-]+ *=.{1,1000}$/, 'must be a distinguished name, such as ou=people,dc=example,dc=com');
const attribute = z.string().regex(/^[a-z][a-z0-9-]{0,100}$/i, 'must be the name of an attribute');
const filter = z.string().max(2000, 'is limited to 2,000 characters');

/** A directory's settings, without the bind password. `withDefaults` fills in what is left out, by `kind`. */
export const ldapSettings = z.strictObject({
  url: z.string().refine(isDirectoryUrl, 'must be ldaps://HOST[:PORT], or ldap://HOST[:PORT] for StartTLS'),
  ca: z.string().refine(isCertificate, 'must be one or more certificates in PEM, with no private key').optional(),
  kind: z.enum(['openldap', 'active_directory']).optional(),
  /** Not held to the form of a DN: Active Directory also takes `name@domain`. */
  bind_dn: z
    .string()
    .regex(/^.*[=@\\].*$/, 'must be a distinguished name, or name@domain')
    .optional(),
  user_base: dn,
  user_filter: filter.includes('{name}', 'must contain {name}').optional(),
  id_attribute: attribute.optional(),
  username_attribute: attribute.optional(),
  email_attribute: attribute.optional(),
  name_attribute: attribute.optional(),
  group_filter: filter.regex(/\{(dn|username)\}/, 'must contain {dn} or {username}').optional(),
  groups: z
    .array(z.strictObject({ dn, roles: setOf(conferrableRole) }))
    .max(200, 'is limited to 200 entries')
    .optional(),
  timeout: z.int().min(1).max(60).optional(),
});

export type LdapSettings = z.output<typeof ldapSettings>;

export const LDAP_SECRET_NAME = 'ldap';

const DEFAULTS = {
  openldap: {
    user_filter: '(&(objectClass=person)(|(uid={name})(mail={name})))',
    id_attribute: 'entryUUID',
    username_attribute: 'uid',
    name_attribute: 'cn',
    group_filter: '(|(member={dn})(uniqueMember={dn})(memberUid={username}))',
  },
  active_directory: {
    user_filter:
      '(&(objectCategory=person)(objectClass=user)(|(sAMAccountName={name})(userPrincipalName={name})(mail={name})))',
    id_attribute: 'objectGUID',
    username_attribute: 'sAMAccountName',
    name_attribute: 'displayName',
    // LDAP_MATCHING_RULE_IN_CHAIN, which follows groups within groups.
    group_filter: '(member:1.2.840.113556.1.4.1941:={dn})',
  },
};

export function withDefaults(given: LdapSettings) {
  const usual = DEFAULTS[given.kind ?? 'openldap'];
  return {
    ...given,
    user_filter: given.user_filter ?? usual.user_filter,
    id_attribute: given.id_attribute ?? usual.id_attribute,
    username_attribute: given.username_attribute ?? usual.username_attribute,
    email_attribute: given.email_attribute ?? 'mail',
    name_attribute: given.name_attribute ?? usual.name_attribute,
    group_filter: given.group_filter ?? usual.group_filter,
    groups: given.groups ?? [],
    timeout: given.timeout ?? 5,
  };
}

export type Directory = ReturnType<typeof withDefaults>;

/** Puts values in place of `{name}` and the like, escaped after RFC 4515 §3. Throws if the template is no filter. */
export async function fillFilter(template: string, values: Record<string, string>): Promise<Filter> {
  const { Filter, FilterParser } = await import('ldapts');
  return FilterParser.parseString(
    template.replace(/\{(name|dn|username)\}/g, (_, key: string) => Filter.escape(values[key] ?? '')),
  );
}

export async function isFilter(template: string): Promise<boolean> {
  // The parser overlooks a missing bracket at the end.
  if (template.split('(').length !== template.split(')').length) return false;
  return fillFilter(template, { name: 'x', dn: 'cn=x', username: 'x' }).then(Boolean, () => false);
}
