import type { Actor } from '../../platform/storage/store.ts';
import type { Tenant } from '../tenants/find.ts';
import type { Transact } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';

/** Who asks for something, on a page or through the JSON API. */
export interface Requester {
  tenant: Tenant;
  actor: Actor;
}

/** A user who asks for a change to their own account. */
export interface Owner extends Requester {
  user: User;
  change: Transact;
}

export const actingAs = ({ actor }: Requester, userId: string): Actor => ({ ...actor, name: `user:${userId}` });
