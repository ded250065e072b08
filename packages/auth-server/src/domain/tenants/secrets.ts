import { z } from 'zod';
import type { Rows } from '../../platform/storage/store.ts';
import { LDAP_SECRET_NAME } from './ldap-settings.ts';
import type { TenantSettings } from './settings.ts';
import type { UnitOfWork } from './unit-of-work.ts';
import { upstreamSecretName } from './upstream-settings.ts';

export const outsideSecret = z.string().min(1, 'must not be empty').max(4096, 'is limited to 4,096 characters');

const sealedAs = (tenantId: string, name: string): string => `secret of ${tenantId} for ${name}`;

/** Reads a secret with which the tenant authenticates to an upstream provider or to its directory. */
export async function readSecret({ db, vault }: Rows, tenantId: string, name: string): Promise<string | undefined> {
  const sql = 'SELECT sealed FROM grantwell.tenant_secrets WHERE tenant_id = $1 AND name = $2';
  const [row] = await db.query<{ sealed: Buffer }>(sql, [tenantId, name]);
  return row && vault.open<string>(sealedAs(tenantId, name), row.sealed);
}

/** The secrets that these settings call for, each with the setting that it belongs to and its own field. */
export function secretsFor({ upstreams, ldap }: TenantSettings): { name: string; setting: string; field: string }[] {
  return [
    ...upstreams
      .filter((upstream) => upstream.token_endpoint_auth_method !== 'none')
      .map((upstream) => ({ name: upstreamSecretName(upstream), setting: 'upstreams', field: 'client_secret' })),
    ...(ldap?.bind_dn ? [{ name: LDAP_SECRET_NAME, setting: 'ldap', field: 'bind_password' }] : []),
  ];
}

/** Keeps a stored secret unless it is replaced or no longer needed. Returns the settings whose secrets changed. */
export async function saveSecrets(
  { tx, vault, tenant }: UnitOfWork,
  settings: TenantSettings,
  given: Map<string, string | undefined>,
): Promise<string[]> {
  const needed = secretsFor(settings);
  const sql = 'DELETE FROM grantwell.tenant_secrets WHERE tenant_id = $1 AND name <> ALL ($2)';
  await tx.query(sql, [tenant.id, needed.map(({ name }) => name)]);
  const changed: string[] = [];
  for (const { name, setting } of needed) {
    const secret = given.get(name);
    if (secret === undefined || secret === (await readSecret({ db: tx, vault }, tenant.id, name))) continue;
    await tx.query(
      'INSERT INTO grantwell.tenant_secrets VALUES ($1, $2, $3) ON CONFLICT (tenant_id, name) DO UPDATE SET sealed = $3',
      [tenant.id, name, vault.seal(sealedAs(tenant.id, name), secret)],
    );
    changed.push(setting);
  }
  return changed;
}
