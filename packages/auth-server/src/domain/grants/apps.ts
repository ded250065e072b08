import type { Queryable } from '@grantwell/shared/database';
import { z } from 'zod';
import { clientName, findClient } from '../clients/find.ts';
import type { Tenant } from '../tenants/find.ts';
import { describeAccess } from './consent-wording.ts';
import { listConsents } from './consents.ts';

export interface ApprovedApp {
  clientId: string;
  name: string;
  scopes: string[];
  /** What it may do, in the words of the consent page. */
  abilities: string[];
  approvedAt: Date;
}

/** An approved app in the words of the JSON APIs. */
export const approvedApp = z.object({
  client_id: z.string(),
  name: z.string(),
  scopes: z.array(z.string()),
  abilities: z.array(z.string()).describe('What it may do, in the words of the consent page.'),
  approved_at: z.iso.datetime(),
});

export const describeApprovedApp = (app: ApprovedApp): z.output<typeof approvedApp> => ({
  ...app,
  client_id: app.clientId,
  approved_at: app.approvedAt.toISOString(),
});

/** One page of a user's consents, ready to show. `withdrawConsent` ends one or all. */
export async function listApprovedApps(
  db: Queryable,
  tenant: Tenant,
  userId: string,
  limit: number,
  afterClientId?: string,
): Promise<ApprovedApp[]> {
  const apps: ApprovedApp[] = [];
  for (const { clientId, accesses, createdAt } of await listConsents(db, tenant, userId, limit, afterClientId)) {
    // A disabled client is listed too, because its consent counts again once it is enabled.
    const client = await findClient(db, tenant.id, clientId);
    if (!client) continue;
    const lines = accesses.flatMap((access) => describeAccess(tenant, client, access));
    apps.push({
      clientId,
      name: clientName(client),
      scopes: [...new Set(accesses.flatMap(({ scopes }) => scopes))].sort(),
      abilities: lines.filter((line, index) => lines.lastIndexOf(line) === index),
      approvedAt: createdAt,
    });
  }
  return apps;
}
