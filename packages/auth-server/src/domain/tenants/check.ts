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

function* repeatedUpstreams({ upstreams }: TenantSettings): Generator<FieldFault> {
  const keys = upstreams.map((upstream) => ({ id: upstream.id, issuer: issuerOf(upstream) }));
  for (const [index, key] of keys.entries()) {
    for (const field of ['id', 'issuer'] as const) {
      const first = keys.findIndex((other) => other[field] === key[field]);
      if (first < index) yield { field: `upstreams[${index}].${field}`, detail: `is that of upstreams[${first}] too` };
    }
  }
}

function* repeatedWebhooks({ webhooks }: TenantSettings): Generator<FieldFault> {
  for (const [index, { id }] of webhooks.entries()) {
    const first = webhooks.findIndex((other) => other.id === id);
    if (first < index) yield { field: `webhooks[${index}].id`, detail: `is that of webhooks[${first}] too` };
  }
}

/** The rules that span fields. `roles` are those that the tenant has. */
export async function checkTenantSettings(settings: TenantSettings, roles: string[]): Promise<void> {
  const { sign_in, upstreams, ldap } = settings;
  const fields = [...unknownRoles(settings, roles), ...repeatedUpstreams(settings), ...repeatedWebhooks(settings)];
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
