import { createSemaphore } from '@grantwell/shared/semaphore';
import { endOfTurn } from '@grantwell/shared/turn';
import type { Catalog } from '../../domain/catalog.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { DEFAULT_TENANT } from '../../domain/tenants/settings.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { dispatch } from '../../platform/oidc-provider/internals.ts';
import type { Store } from '../../platform/storage/store.ts';
import { createProvider } from './provider.ts';

/**
 * Answers with the provider's own document, which is kept for as long as the tenant stays the same. It names no key,
 * so the default tenant's stand in, and reading it makes or loads none.
 */
export function serveDiscovery(store: Store, catalog: Catalog): (ctx: TenantContext) => Promise<void> {
  const documents = new WeakMap<Tenant, Record<string, unknown>>();
  const building = createSemaphore(1);

  async function build(ctx: TenantContext): Promise<void> {
    const { tenant } = ctx.state;
    if (documents.get(tenant)?.[ctx.path]) return;
    await endOfTurn();
    await dispatch(createProvider(store, catalog, tenant, await catalog.keys(DEFAULT_TENANT)), ctx);
    documents.set(tenant, { ...documents.get(tenant), [ctx.path]: ctx.body });
  }

  return async (ctx) => {
    const known = () => documents.get(ctx.state.tenant)?.[ctx.path];
    if (!known()) await building.run(() => build(ctx));
    ctx.body = known();
  };
}
