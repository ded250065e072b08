import type { Transaction } from '@grantwell/shared/database';
import { after, HOUR } from '../time/clock.ts';

/** What nodes keep in memory, and so must hear about. `collapsed` says that revocations were replaced by fewer. */
export type Cached = 'tenant' | 'client' | 'keys' | 'collapsed';

const announcing = new WeakSet<Transaction>();

/** Tells every node to forget something, if and when the transaction commits. */
export async function announce(tx: Transaction, tenantId: string, kind: Cached, subject = ''): Promise<void> {
  announcing.add(tx);
  await tx.query('INSERT INTO grantwell.change_log (tenant_id, kind, subject, expires_at) VALUES ($1, $2, $3, $4)', [
    tenantId,
    kind,
    subject,
    after(HOUR),
  ]);
}

export const hasAnnounced = (tx: Transaction): boolean => announcing.has(tx);
