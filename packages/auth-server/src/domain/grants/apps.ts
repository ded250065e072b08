import type { Queryable } from '@grantwell/shared/database';
import { type Paging, pageOf } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { clientName, findClient } from '../clients/find.ts';
import type { Tenant } from '../tenants/find.ts';
import { describeAccess } from './consent-wording.ts';
import { listConsents } from './consents.ts';

export const approvedApp = z.object({
  client_id: z.string(),
  name: z.string(),
  scopes: z.array(z.string()),
  abilities: z.array(z.string()).describe('What it may do, in the words of the consent page.'),
  approved_at: z.iso.datetime(),
});

/** One page of a user's consents, ready to show. */
export async function listApprovedApps(db: Queryable, tenant: Tenant, userId: string, { limit, cursor }: Paging) {
  const apps: z.output<typeof approvedApp>[] = [];
  const consents = await listConsents(db, tenant, userId, { limit: limit + 1, cursor });
  for (const { clientId, accesses, createdAt } of consents) {
    // A disabled client is listed too, because its consent counts again once it is enabled.
    const client = await findClient(db, tenant.id, clientId);
    if (!client) continue;
    const lines = accesses.flatMap((access) => describeAccess(tenant, client, access));
    apps.push({
      client_id: clientId,
      name: clientName(client),
      scopes: [...new Set(accesses.flatMap(({ scopes }) => scopes))].sort(),
      abilities: lines.filter((line, index) => lines.lastIndexOf(line) === index),
      approved_at: createdAt.toISOString(),
    });
  }
  return pageOf(apps, limit, ({ client_id }) => client_id);
}
