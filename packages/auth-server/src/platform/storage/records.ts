import { anyRow, PREPARED, type Queryable } from '@grantwell/shared/database';
import { after, now } from '../time/clock.ts';
import { keepWithinAllowance, ROW_BYTES, type Starter, starterHash } from './unfinished.ts';
import type { Vault } from './vault.ts';

/** Short-lived values of one kind in one tenant. Ids are stored as keyed hashes, and values encrypted. */
export interface Records<Value> {
  /** Name the `starter` of whatever anyone can begin. The record may then be dropped before it expires. */
  put(id: string, value: Value, lifetime: number, starter?: Starter): Promise<void>;
  /** Gives a starter to a record that was stored without one. */
  charge(id: string, starter: Starter): Promise<void>;
  /** Of any number of callers with one id, on any node, exactly one gets true. */
  putOnce(id: string, value: Value, lifetime: number): Promise<boolean>;
  /** Undefined if the record has expired. */
  find(id: string): Promise<{ value: Value; spent: boolean } | undefined>;
  /** Of any number of callers, on any node, at most one gets true. */
  spend(id: string): Promise<boolean>;
  remove(id: string): Promise<void>;
}

const WRITE = `INSERT INTO grantwell.records AS r (hash, tenant_id, kind, sealed, expires_at) VALUES ($1, $2, $3, $4, $5)
  ON CONFLICT (hash) DO UPDATE SET sealed = $4, expires_at = $5`;

/** SQL that counts the record which `source` returns against an allowance. The other two name parameters. */
const charging = (source: string, starter: string, time: string): string => `WITH record AS (${source})
  INSERT INTO grantwell.unfinished_records (hash, tenant_id, starter, bytes, begun_at, expires_at)
  SELECT hash, tenant_id, ${starter}, octet_length(sealed) + ${ROW_BYTES}, ${time}, expires_at FROM record
  ON CONFLICT (hash) DO UPDATE
    SET starter = excluded.starter, bytes = excluded.bytes, begun_at = excluded.begun_at, expires_at = excluded.expires_at
  RETURNING bytes`;

const WRITE_CHARGED = charging(`${WRITE} RETURNING *`, '$6', '$7');
const CHARGE = charging('SELECT * FROM grantwell.records WHERE hash = $1', '$2', '$3');

const REMOVE = `WITH removed AS (DELETE FROM grantwell.records WHERE hash = $1 RETURNING hash)
  DELETE FROM grantwell.unfinished_records WHERE hash = (SELECT hash FROM removed)`;

export function records<Value>(db: Queryable, vault: Vault, tenantId: string, kind: string): Records<Value> {
  const hash = (id: string): Buffer => vault.hash(`${kind} of ${tenantId}`, id);
  const context = (id: string): string => hash(id).toString('base64');
  const row = (id: string, value: Value, lifetime: number) => [
    hash(id),
    tenantId,
    kind,
    vault.seal(context(id), value),
    after(lifetime),
  ];
  async function runCharging(sql: string, values: unknown[], starter: Starter): Promise<void> {
    const who = starterHash(vault, tenantId, starter);
    const [charged] = await db.query<{ bytes: number }>(sql, [...values, who, now()], PREPARED);
    if (charged) await keepWithinAllowance(db, who, charged.bytes);
  }
  return {
    async put(id, value, lifetime, starter) {
      const values = row(id, value, lifetime);
      await (starter ? runCharging(WRITE_CHARGED, values, starter) : db.query(WRITE, values, PREPARED));
    },
    charge: (id, starter) => runCharging(CHARGE, [hash(id)], starter),
    putOnce: (id, value, lifetime) =>
      anyRow(db, `${WRITE} WHERE r.expires_at <= $6 RETURNING true`, [...row(id, value, lifetime), now()], PREPARED),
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
    remove: async (id) => void (await db.query(REMOVE, [hash(id)], PREPARED)),
  };
}
