import { lock } from '@grantwell/shared/database';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import { z } from 'zod';
import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { assignments, insertInto } from '../../platform/storage/statements.ts';
import { changesTo, differences, type Saved } from '../fields/changes.ts';
import { NO_SETTINGS, type StoredSettings } from '../fields/stored-settings.ts';
import { type Api, apiFormat, apiId, apiSettings } from './api-settings.ts';
import { requireTenant, type Tenant } from './find.ts';
import { builtInApis } from './scopes.ts';
import type { UnitOfWork } from './unit-of-work.ts';

export const apiChanges = z.strictObject({ id: apiId, ...changesTo(apiSettings.shape) });

/** Adds an API or changes one. `unit.tenant` is out of date afterwards. */
export async function saveApi(unit: UnitOfWork, { id, ...changes }: z.output<typeof apiChanges>): Promise<Saved> {
  const { tx, tenant } = unit;
  if (builtInApis(tenant.issuer).some((api) => api.id === id))
    throw refuseField('id', "is one of Grantwell's own APIs");
  await lock(tx, `apis of ${tenant.id}`);
  const sql = 'SELECT settings, newer_settings FROM grantwell.apis WHERE tenant_id = $1 AND id = $2';
  const [stored] = await tx.query<StoredSettings>(sql, [tenant.id, id]);
  const next = apiFormat.change(stored ?? NO_SETTINGS, changes);
  const api = apiFormat.read(next);
  const named = { third_party_scopes: api.third_party_scopes, scope_descriptions: Object.keys(api.scope_descriptions) };
  for (const [field, scopes] of Object.entries(named)) {
    const stray = scopes.find((scope) => !api.scopes.includes(scope));
    if (stray) throw refuseField(field, `${stray} is not among this API's scopes`);
  }
  const changed = differences(apiFormat.read(stored ?? NO_SETTINGS), api);
  if (stored && changed.length === 0) return { created: false, changed };
  const orChange = `ON CONFLICT (tenant_id, id) DO UPDATE SET ${assignments(next)}`;
  await tx.query(...insertInto('apis', { tenant_id: tenant.id, id, ...next }, orChange));
  await tx.query(
    'UPDATE grantwell.tenants SET longest_token_lifetime = greatest(longest_token_lifetime, $2) WHERE id = $1',
    [tenant.id, api.access_token_lifetime],
  );
  await announce(tx, tenant.id, 'tenant');
  await emit(unit, { type: stored ? 'api.updated' : 'api.created', api: id, changed });
  return { created: !stored, changed };
}

export function requireApi(tenant: Tenant, id: string): Api {
  const api = tenant.apis.find((one) => one.id === id);
  if (!api) throw new Refusal(404, `There is no API ${JSON.stringify(id.slice(0, 500))}.`);
  return api;
}

/** The tenant as it is now, with its APIs held until the commit. */
export async function lockApis({ tx, tenant }: UnitOfWork): Promise<Tenant> {
  await lock(tx, `apis of ${tenant.id}`);
  return requireTenant(tx, tenant.rootIssuer, tenant.id);
}

export async function addApi(unit: UnitOfWork, input: z.output<typeof apiChanges>): Promise<Api> {
  if (!(await saveApi(unit, input)).created) throw refuseField('id', 'is that of an API that exists already', 409);
  return requireApi(await lockApis(unit), input.id);
}

export async function changeApi(unit: UnitOfWork, input: z.output<typeof apiChanges>): Promise<Api> {
  requireApi(await lockApis(unit), input.id);
  await saveApi(unit, input);
  return requireApi(await lockApis(unit), input.id);
}

/** Gives an API a new id, and keeps its place in the list. If another API has that id already, only the other stays. */
export async function moveApi(unit: UnitOfWork, from: string, to: string): Promise<void> {
  const { tx, tenant } = unit;
  await lock(tx, `apis of ${tenant.id}`);
  await tx.query(
    `WITH gone AS (DELETE FROM grantwell.apis WHERE tenant_id = $1 AND id = $2 RETURNING *)
     INSERT INTO grantwell.apis (tenant_id, id, position, settings, newer_settings)
     SELECT $1, $3, position, settings, newer_settings FROM gone
     ON CONFLICT (tenant_id, id) DO UPDATE SET position = least(apis.position, excluded.position)`,
    [tenant.id, from, to],
  );
  await announce(tx, tenant.id, 'tenant');
  await emit(unit, { type: 'api.moved', api: to, from });
}
