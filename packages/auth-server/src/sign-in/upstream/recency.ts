import type { Tenant } from '../../domain/tenants/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds } from '../../platform/time/clock.ts';
import { currentSession } from '../sessions/sessions.ts';
import type { Recency } from './identity.ts';

/** Reads the app's stored authorization request, since the copy in the target's query can be edited or missing. */
async function maxAgeOfApp({ db, vault }: Store, tenant: Tenant, uid: string): Promise<number | undefined> {
  type Interaction = { params: { prompt?: string; max_age?: string } };
  const params = (await records<Interaction>(db, vault, tenant.id, 'Interaction').find(uid))?.value.params;
  if (!params || params.prompt?.split(' ').includes('login')) return 0;
  return params.max_age === undefined ? undefined : Number(params.max_age);
}

export function usualRecency({ settings }: Tenant): Recency {
  return { maxAge: settings.session_lifetime, askedAt: epochSeconds(), demanded: false };
}

/** How recent the provider's sign-in must be for `target`. Unless told, a provider answers from its own session. */
export async function recencyFor(store: Store, ctx: TenantContext, target: string): Promise<Recency> {
  const usual = usualRecency(ctx.state.tenant);
  // Someone who is signed in comes to the sign-in page only to authenticate again, or to switch accounts.
  if (await currentSession(store, ctx)) return { ...usual, maxAge: 0, demanded: true };
  const uid = /^\/interaction\/([^?]*)/.exec(target)?.[1];
  const maxAge = uid === undefined ? undefined : await maxAgeOfApp(store, ctx.state.tenant, uid);
  return maxAge === undefined ? usual : { ...usual, maxAge: Math.min(maxAge, usual.maxAge), demanded: true };
}
