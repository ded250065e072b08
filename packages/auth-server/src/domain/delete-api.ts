import { announce } from '../platform/changes/log.ts';
import { emit } from '../platform/events/emit.ts';
import { saveClient } from './clients/edit.ts';
import { listClients } from './clients/find.ts';
import { scopesOf } from './fields/schemas.ts';
import { lockApis, requireApi } from './tenants/apis.ts';
import { knownScopes } from './tenants/scopes.ts';
import type { UnitOfWork } from './tenants/unit-of-work.ts';

/** Clients lose the scopes that only this API had. Otherwise a later API with the same scopes would be open to them. */
export async function deleteApi(unit: UnitOfWork, id: string): Promise<void> {
  const { tx } = unit;
  const before = await lockApis(unit);
  const api = requireApi(before, id);
  const tenant = { ...before, apis: before.apis.filter((other) => other !== api) };
  await tx.query('DELETE FROM grantwell.apis WHERE tenant_id = $1 AND id = $2', [tenant.id, id]);
  const known = knownScopes(tenant);
  for (const { id: client_id, settings } of await listClients(tx, tenant.id)) {
    const [scopes, audiences] = [scopesOf(settings.scope), settings.introspection_audiences];
    if (!audiences.includes(id) && scopes.every((scope) => known.includes(scope))) continue;
    const scope = scopes.filter((name) => known.includes(name)).join(' ');
    const introspection_audiences = audiences.filter((other) => other !== id);
    await saveClient({ ...unit, tenant }, { client_id, scope, introspection_audiences });
  }
  await announce(tx, tenant.id, 'tenant');
  await emit(unit, { type: 'api.deleted', api: id });
}
