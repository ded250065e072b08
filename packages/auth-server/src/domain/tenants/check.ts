import { type FieldFault, Refusal } from '@grantwell/shared/errors';
import { isFilter } from './ldap-settings.ts';
import type { TenantSettings } from './settings.ts';
import { issuerOf } from './upstream-settings.ts';

function* unknownRoles(settings: TenantSettings, known: string[]): Generator<FieldFault> {
  const lists = [
    { field: 'default_roles', roles: settings.default_roles },
    { field: 'second_factor_roles', roles: settings.second_factor_roles },
    ...(settings.ldap?.groups ?? []).map(({ roles }, index) => ({ field: `ldap.groups[${index}].roles`, roles })),
  ];
  for (const { field, roles } of lists) {
    const unknown = roles.find((role) => !known.includes(role));
    if (unknown) yield { field, detail: `the tenant has no role ${JSON.stringify(unknown)}` };
  }
}

/** `entries` have the fields in which no two entries of the setting `list` may agree. */
function* repeated(list: string, entries: Record<string, string>[]): Generator<FieldFault> {
  for (const [index, entry] of entries.entries()) {
    for (const [field, value] of Object.entries(entry)) {
      const first = entries.findIndex((other) => other[field] === value);
      if (first < index) yield { field: `${list}[${index}].${field}`, detail: `is that of ${list}[${first}] too` };
    }
  }
}

/** The rules that span fields. `roles` are those that the tenant has. */
export async function checkTenantSettings(settings: TenantSettings, roles: string[]): Promise<void> {
  const { sign_in, upstreams, ldap, webhooks } = settings;
  const fields = [
    ...unknownRoles(settings, roles),
    ...repeated(
      'upstreams',
      upstreams.map((upstream) => ({ id: upstream.id, issuer: issuerOf(upstream) })),
    ),
    ...repeated(
      'webhooks',
      webhooks.map(({ id }) => ({ id })),
    ),
  ];
  if (sign_in.includes('upstream') && upstreams.length === 0) {
    fields.push({ field: 'sign_in', detail: 'has upstream, but the tenant has no upstreams' });
  }
  if (sign_in.includes('ldap') && !ldap) fields.push({ field: 'sign_in', detail: 'has ldap, but ldap is not set' });
  for (const name of ['user_filter', 'group_filter'] as const) {
    if (!ldap?.[name] || (await isFilter(ldap[name]))) continue;
    fields.push({ field: `ldap.${name}`, detail: 'must be an LDAP search filter (RFC 4515)' });
  }
  if (fields.length === 0) return;
  throw new Refusal(400, fields.map(({ field, detail }) => `${field}: ${detail}`).join('; '), { fields });
}
