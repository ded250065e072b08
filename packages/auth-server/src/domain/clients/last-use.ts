import type { Queryable } from '@grantwell/shared/database';
import { after, MINUTE, now } from '../../platform/time/clock.ts';
import type { Client } from './find.ts';

const PRECISION = 10 * MINUTE;

/** Notes that a client got a token. No request waits for the write, and the next request repeats one that failed. */
export function createUseNotes(db: Queryable): (client: Client) => void {
  const noted = new WeakMap<Client, Date>();
  return (client) => {
    const last = noted.get(client) ?? client.lastUsedAt;
    if (last && after(PRECISION, last) > now()) return;
    noted.set(client, now());
    const forget = (): boolean => noted.delete(client);
    db.query(
      `UPDATE grantwell.clients SET last_used_at = $3, expires_at = NULL WHERE (tenant_id, id) IN (
         SELECT tenant_id, id FROM grantwell.clients WHERE tenant_id = $1 AND id = $2 FOR NO KEY UPDATE SKIP LOCKED
       ) RETURNING true`,
      [client.tenantId, client.id, now()],
    ).then((rows) => rows.length > 0 || forget(), forget);
  };
}
