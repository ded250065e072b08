import { PREPARED, type Queryable } from '@grantwell/shared/database';
import type { TenantTransaction } from '../storage/store.ts';

/**
 * Makes the tenant's subscriptions match its webhooks. `emit` reads these and no cached settings, so an event goes to
 * the webhooks that are committed, or added by its own transaction, when it is written.
 */
export async function saveSubscriptions(
  { tx, tenant }: TenantTransaction,
  webhooks: { id: string; events: string[] }[],
) {
  await tx.query(
    `WITH given AS (SELECT * FROM jsonb_to_recordset($2) AS w (id text, events text[])),
     removed AS (
       DELETE FROM grantwell.webhook_subscriptions WHERE tenant_id = $1 AND webhook NOT IN (SELECT id FROM given))
     INSERT INTO grantwell.webhook_subscriptions (tenant_id, webhook, patterns) SELECT $1, id, events FROM given
     ON CONFLICT (tenant_id, webhook) DO UPDATE SET patterns = excluded.patterns`,
    [tenant.id, JSON.stringify(webhooks.map(({ id, events }) => ({ id, events })))],
  );
}

/** The id of a webhook's subscription, under which its deliveries are kept. */
export async function findSubscription(db: Queryable, tenantId: string, webhook: string): Promise<string | undefined> {
  const sql = 'SELECT id FROM grantwell.webhook_subscriptions WHERE tenant_id = $1 AND webhook = $2';
  return (await db.query<{ id: string }>(sql, [tenantId, webhook]))[0]?.id;
}

/** The id of a subscription's webhook. Undefined once that has been removed, or its tenant is being deleted. */
export async function findSubscriber(db: Queryable, tenantId: string, id: string): Promise<string | undefined> {
  const sql = `SELECT webhook FROM grantwell.webhook_subscriptions s JOIN grantwell.tenants t ON t.id = tenant_id
    WHERE tenant_id = $1 AND s.id = $2 AND NOT deleting`;
  return (await db.query<{ webhook: string }>(sql, [tenantId, id], PREPARED))[0]?.webhook;
}
