import { anyRow, PREPARED, type Queryable } from '@grantwell/shared/database';
import { after, now } from '../time/clock.ts';
import type { Vault } from './vault.ts';

/** Short-lived values of one kind in one tenant. Ids are stored as keyed hashes, and values encrypted. */
export interface Records<Value> {
  put(id: string, value: Value, lifetime: number): Promise<void>;
  /** Of any number of callers with one id, on any node, exactly one gets true. */
  putOnce(id: string, value: Value, lifetime: number): Promise<boolean>;
  /** Undefined if the record has expired. */
  find(id: string): Promise<{ value: Value; spent: boolean } | undefined>;
  /** Of any number of callers, on any node, at most one gets true. */
  spend(id: string): Promise<boolean>;
  remove(id: string): Promise<void>;
}

export function records<Value>(db: Queryable, vault: Vault, tenantId: string, kind: string): Records<Value> {
  const hash = (id: string): Buffer => vault.hash(`${kind} of ${tenantId}`, id);
  const context = (id: string): string => hash(id).toString('base64');
  const write = (id: string, value: Value, lifetime: number, replaceExpiringBy: Date | 'infinity') =>
    db.query(
      `INSERT INTO grantwell.records AS r (hash, tenant_id, kind, sealed, expires_at) VALUES ($1, $2, $3, $4, $5)
       ON CONFLICT (hash) DO UPDATE SET sealed = $4, expires_at = $5 WHERE r.expires_at <= $6 RETURNING true`,
      [hash(id), tenantId, kind, vault.seal(context(id), value), after(lifetime), replaceExpiringBy],
      PREPARED,
    );
  return {
    put: async (id, value, lifetime) => void (await write(id, value, lifetime, 'infinity')),
    putOnce: async (id, value, lifetime) => (await write(id, value, lifetime, now())).length > 0,
    async find(id) {
      const [row] = await db.query<{ sealed: Buffer; spent: boolean }>(
        'SELECT sealed, spent FROM grantwell.records WHERE hash = $1 AND expires_at > $2',
        [hash(id), now()],
        PREPARED,
      );
      return row && { value: vault.open<Value>(context(id), row.sealed), spent: row.spent };
    },
    async spend(id) {
      const sql = `UPDATE grantwell.records SET spent = true
        WHERE hash = $1 AND NOT spent AND expires_at > $2 RETURNING true`;
      return anyRow(db, sql, [hash(id), now()], PREPARED);
    },
    remove: async (id) => void (await db.query('DELETE FROM grantwell.records WHERE hash = $1', [hash(id)], PREPARED)),
  };
}
