import { Refusal } from '@grantwell/shared/errors';
import { type Client, findClient } from '../../domain/clients/find.ts';
import type { Owner } from '../../domain/self-service/requester.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { requireOwner } from '../../sign-in/sessions/require-session.ts';

export const hasPortal = ({ settings }: Tenant): boolean => settings.developer_portal !== 'off';

export const appPath = ({ id }: Client, rest = ''): string => `/developer/apps/${id}${rest}`;

/** Without a session, redirects to sign in and returns undefined. */
export async function requireDeveloper(store: Store, ctx: TenantContext, fresh = false): Promise<Owner | undefined> {
  if (!hasPortal(ctx.state.tenant)) throw new Refusal(404, 'The developer portal is off.');
  return requireOwner(store, ctx, { fresh });
}

/** Someone else's app looks like one that does not exist. */
export async function requireOwnApp(store: Store, ctx: TenantContext, id = '', fresh = false) {
  const developer = await requireDeveloper(store, ctx, fresh);
  if (!developer) return undefined;
  const client = await findClient(store.db, ctx.state.tenant.id, id);
  if (client?.ownerId !== developer.user.id) throw new Refusal(404, 'You have no such app.');
  return { ...developer, client };
}
