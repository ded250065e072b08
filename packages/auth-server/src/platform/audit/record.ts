import { PREPARED } from '@grantwell/shared/database';
import type { TenantTransaction } from '../storage/store.ts';
import { now } from '../time/clock.ts';
import { countSignIn } from './sign-ins.ts';

type Entry = { type: string; userId?: string | undefined; clientId?: string | undefined };

/** Only `emit` calls this. */
export async function recordEntries({ tx, tenant, actor }: TenantTransaction, entries: Entry[]): Promise<void> {
  // A proxy can pass on any text as an address, and an index takes only so much.
  const address = actor.address?.slice(0, 100);
  const rows = entries.map(({ type, userId, clientId, ...detail }) => ({ type, userId, clientId, detail }));
  await tx.query(
    `INSERT INTO grantwell.audit_log (tenant_id, at, actor, address, action, user_id, client_id, detail)
     SELECT $1, $2, $3, $4, * FROM jsonb_to_recordset($5) AS e (type text, "userId" text, "clientId" text, detail jsonb)`,
    [tenant.id, now(), actor.name, address, JSON.stringify(rows)],
    PREPARED,
  );
  for (const { type } of entries) {
    const succeeded = type === 'sign_in.succeeded';
    if (succeeded || type === 'sign_in.failed') await countSignIn(tx, tenant.id, succeeded);
  }
}
