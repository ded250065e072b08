import { Refusal } from '@grantwell/shared/errors';
import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import { hasConsent } from '../../domain/grants/consents.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import type { Store } from '../../platform/storage/store.ts';
import { clientOf } from '../callers/client-request.ts';

/**
 * RFC 9700 §4.11.2. Anyone can register any address, so an error goes there only if the user has just denied the app
 * on a page that named the address, or has allowed it before. Otherwise it is shown, even for `prompt=none`.
 */
export async function refuseBlindRedirect(
  { store, catalog, tenant }: { store: Store; catalog: Catalog; tenant: Tenant },
  ctx: KoaContextWithOIDC,
  { error, error_description: description }: Record<string, unknown>,
): Promise<void> {
  if (!error || ctx.oidc.entities.Interaction?.result?.error === 'access_denied') return;
  const client = await clientOf(catalog, tenant, ctx);
  if (!isSelfRegistered(client)) return;
  const userId = ctx.oidc.session?.accountId;
  const anything = { scopes: [], resources: [] };
  if (userId && (await hasConsent(store.db, { tenant, userId, clientId: client.id }, anything))) return;
  throw new Refusal(400, String(description ?? error), { code: String(error) });
}
