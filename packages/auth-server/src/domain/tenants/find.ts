import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { hostOfUrl } from '@grantwell/shared/http/host';
import type { Paging } from '@grantwell/shared/json-api/paging';
import { STORED, type StoredSettings } from '../fields/stored-settings.ts';
import { type Api, apiFormat } from './api-settings.ts';
import { DEFAULT_TENANT, type TenantSettings, tenantFormat } from './settings.ts';

export interface Tenant {
  id: string;
  issuer: string;
  /** The default tenant's issuer. */
  rootIssuer: string;
  /** How many tenants had this id before, and were deleted. */
  predecessors: number;
  settings: TenantSettings;
  /** In the order in which they were added. */
  apis: Api[];
  disabled: boolean;
  /** Set, with `disabled`, while its rows are being deleted. */
  deleting: boolean;
  revocationId: string;
  generation: number;
}

type Row = Omit<Tenant, 'issuer' | 'rootIssuer' | 'settings' | 'apis'> & {
  stored: StoredSettings;
  apis: { id: string; stored: StoredSettings }[];
};

const SELECT = `SELECT id, ${STORED} AS stored, disabled, deleting, mark AS "revocationId", generation,
    coalesce((SELECT times FROM grantwell.deleted_tenants WHERE id = t.id), 0) AS predecessors, (
    SELECT coalesce(json_agg(json_build_object('id', a.id, 'stored', ${STORED}) ORDER BY position), '[]')
    FROM grantwell.apis a WHERE tenant_id = t.id) AS apis
  FROM grantwell.tenants t`;

/** A tenant's own issuer URL is ignored if GRANTWELL_ISSUER has since been moved to the same host. */
function issuerOf(rootIssuer: string, id: string, own: string | null | undefined): string {
  if (id === DEFAULT_TENANT) return rootIssuer;
  return own && hostOfUrl(new URL(own)) !== hostOfUrl(new URL(rootIssuer)) ? own : `${rootIssuer}/t/${id}`;
}

function toTenant(rootIssuer: string, { stored, ...row }: Row): Tenant {
  const settings = tenantFormat.read(stored);
  const apis = row.apis.map((api) => ({ id: api.id, ...apiFormat.read(api.stored) }));
  return { ...row, issuer: issuerOf(rootIssuer, row.id, settings.issuer), rootIssuer, settings, apis };
}

export async function findTenant(db: Queryable, rootIssuer: string, id: string): Promise<Tenant | undefined> {
  const [row] = await db.query<Row>(`${SELECT} WHERE id = $1`, [id]);
  return row && toTenant(rootIssuer, row);
}

export async function requireTenant(db: Queryable, rootIssuer: string, id: string): Promise<Tenant> {
  const tenant = await findTenant(db, rootIssuer, id);
  if (!tenant) throw new Refusal(404, `There is no tenant ${JSON.stringify(id)}.`);
  return tenant;
}

export const beingDeleted = (id: string): Refusal => new Refusal(409, `The tenant ${id} is being deleted.`);

export async function listTenants(db: Queryable, rootIssuer: string): Promise<Tenant[]> {
  return (await db.query<Row>(`${SELECT} ORDER BY id`)).map((row) => toTenant(rootIssuer, row));
}

/** In the order of their ids, after `cursor`. `q` is any part of an id, a name or an own issuer, in any case. */
export async function searchTenants(
  db: Queryable,
  rootIssuer: string,
  { q = '', cursor = '', limit }: Paging,
): Promise<Tenant[]> {
  const rows = await db.query<Row>(
    `${SELECT} WHERE id > $1
       AND strpos(lower(concat_ws(' ', id, settings ->> 'name', settings ->> 'issuer')), lower($2)) > 0
     ORDER BY id LIMIT $3`,
    [cursor, q.trim(), limit],
  );
  return rows.map((row) => toTenant(rootIssuer, row));
}

/** A tenant in the words of the admin API and the command. */
export const describeTenant = ({ id, settings, issuer, disabled }: Tenant) => ({
  id,
  name: settings.name,
  issuer,
  disabled,
});
