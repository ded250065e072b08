import { anyRow, type Queryable } from '@grantwell/shared/database';
import { refuseField } from '@grantwell/shared/errors';
import { hostOfUrl } from '@grantwell/shared/http/host';
import { DEFAULT_TENANT, type TenantSettings } from './settings.ts';
import type { UnitOfWork } from './unit-of-work.ts';

/** The tenant that a host name belongs to. */
export interface HostClaim {
  tenantId: string;
  /** The tenant's issuer if it is on this host, and null if the host is only an alias. */
  issuer: string | null;
}

export async function findHostClaim(db: Queryable, host: string): Promise<HostClaim | undefined> {
  const sql = 'SELECT tenant_id AS "tenantId", issuer FROM grantwell.tenant_hosts WHERE host = $1';
  return (await db.query<HostClaim>(sql, [host]))[0];
}

/** Claims the hosts that the settings name, and gives up the tenant's others. */
export async function claimHosts({ tx, tenant }: UnitOfWork, { issuer, host_aliases }: TenantSettings): Promise<void> {
  if (issuer && tenant.id === DEFAULT_TENANT) throw refuseField('issuer', 'of the default tenant is GRANTWELL_ISSUER');
  const claims = [
    ...(issuer ? [{ field: 'issuer', host: hostOfUrl(new URL(issuer)), issuer }] : []),
    ...host_aliases.map((host) => ({ field: 'host_aliases', host, issuer: null })),
  ];
  await tx.query('DELETE FROM grantwell.tenant_hosts WHERE tenant_id = $1', [tenant.id]);
  for (const { field, host, issuer: there } of claims) {
    if (host === hostOfUrl(new URL(tenant.rootIssuer))) {
      throw refuseField(field, `cannot use ${host}, which is the host of GRANTWELL_ISSUER`, 409);
    }
    const sql = 'INSERT INTO grantwell.tenant_hosts VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING true';
    if (await anyRow(tx, sql, [host, tenant.id, there])) continue;
    const owner = (await findHostClaim(tx, host))?.tenantId;
    throw refuseField(field, `cannot use ${host}, which the tenant ${owner} has already`, 409);
  }
}
