import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import type { Tenant } from '../tenants/find.ts';
import { issuerOf, type Upstream } from '../tenants/upstream-settings.ts';
import { USER, type User } from '../users/find.ts';

/** A person as an upstream provider describes them. */
export interface Identity {
  subject: string;
  /** Set only if the provider vouches for the address. Anyone can type another's address into a profile. */
  email: string | undefined;
  name: string | undefined;
  /** A name by which the user recognises the linked account. It proves nothing. */
  label: string;
  /** When the person last authenticated at the provider. */
  authTime: Date;
}

export interface Link {
  upstream: Upstream;
  /** What the provider called the user when the link was made. */
  label: string;
  createdAt: Date;
}

export const offeredUpstreams = ({ settings }: Tenant): Upstream[] =>
  settings.sign_in.includes('upstream') ? settings.upstreams : [];

export function requireUpstream(among: Upstream[], id: string | undefined): Upstream {
  const upstream = among.find((one) => one.id === id);
  if (!upstream) throw new Refusal(404, 'There is no such provider here.');
  return upstream;
}

/** A link to an issuer that the tenant no longer names does nothing, and is left out. */
export async function listLinks(db: Queryable, tenant: Tenant, userId: string): Promise<Link[]> {
  const rows = await db.query<{ issuer: string; label: string; createdAt: Date }>(
    'SELECT issuer, label, created_at AS "createdAt" FROM grantwell.upstream_links WHERE tenant_id = $1 AND user_id = $2',
    [tenant.id, userId],
  );
  return tenant.settings.upstreams.flatMap((upstream) =>
    rows
      .filter(({ issuer }) => issuer === issuerOf(upstream))
      .map(({ label, createdAt }) => ({ upstream, label, createdAt })),
  );
}

export async function findLinkedUser(
  db: Queryable,
  tenantId: string,
  upstream: Upstream,
  subject: string,
): Promise<User | undefined> {
  const [row] = await db.query<{ user: User }>(
    `SELECT ${USER} AS user FROM grantwell.upstream_links l
     JOIN grantwell.users u ON (u.tenant_id, u.id) = (l.tenant_id, l.user_id)
     WHERE l.tenant_id = $1 AND issuer = $2 AND subject = $3`,
    [tenantId, issuerOf(upstream), subject],
  );
  return row?.user;
}
