import { issuerOf, type Upstream } from '../../domain/tenants/upstream-settings.ts';
import { starterOf, type TenantContext } from '../../http/context/request.ts';
import { browserId } from '../../http/pages/forms.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { MINUTE } from '../../platform/time/clock.ts';
import type { Recency } from './identity.ts';
import { authorizationUrl, type Checks } from './provider.ts';

/** Why a browser goes to a provider. */
export interface UpstreamPurpose extends Recency {
  /** The path to go to afterwards. */
  target: string;
  /** The id of the user to link the provider's account to. Absent for a sign-in. */
  linkTo?: string;
}

export type UpstreamRequest = UpstreamPurpose & Checks;

const LIFETIME = 30 * MINUTE;

const requests = ({ db, vault }: Store, ctx: TenantContext) =>
  records<UpstreamRequest>(db, vault, ctx.state.tenant.id, 'upstream trip');

/** Binds a request to the browser that made it and the provider that it went to (RFC 9700 §4.7). */
const idOf = (ctx: TenantContext, upstream: Upstream, state: string): string =>
  `${browserId(ctx)} ${issuerOf(upstream)} ${state}`;

export async function redirectToUpstream(
  store: Store,
  ctx: TenantContext,
  upstream: Upstream,
  purpose: UpstreamPurpose,
): Promise<void> {
  const request = { ...purpose, state: randomSecret(), nonce: randomSecret(), verifier: randomSecret() };
  const url = await authorizationUrl(store, ctx.state.tenant, upstream, request);
  await requests(store, ctx).put(idOf(ctx, upstream, request.state), request, LIFETIME, starterOf(ctx, purpose.linkTo));
  ctx.status = 303;
  ctx.redirect(url.href);
}

/** The request that this callback answers. Of any number of callbacks for it, on any node, one is the `first`. */
export async function spendUpstreamRequest(
  store: Store,
  ctx: TenantContext,
  upstream: Upstream,
): Promise<{ request: UpstreamRequest; first: boolean } | undefined> {
  const id = idOf(ctx, upstream, String(ctx.query.state));
  const found = await requests(store, ctx).find(id);
  return found && { request: found.value, first: await requests(store, ctx).spend(id) };
}
