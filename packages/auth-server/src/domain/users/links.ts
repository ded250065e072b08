import { anyRow } from '@grantwell/shared/database';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret, type Vault } from '../../platform/storage/vault.ts';
import { after, now } from '../../platform/time/clock.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { USER, type User } from './find.ts';

export interface Link<Value> {
  hash: Buffer;
  user: User | undefined;
  value: Value;
}

export type Purpose = 'sign-up' | 'reset' | 'email';

/** The mailed links of one purpose. `Value` is what each link remembers. */
export function linkKind<Value>(purpose: Purpose, lifetime: number) {
  const hashOf = (vault: Vault, tenantId: string, token: string) => vault.hash(`${purpose} link of ${tenantId}`, token);
  return {
    /** Returns the token. The user, if any, must be held or locked. Signing them out everywhere ends the link. */
    async issue({ tx, vault, tenant }: UnitOfWork, user: User | undefined, value: Value): Promise<string> {
      const token = randomSecret();
      const hash = hashOf(vault, tenant.id, token);
      const sealed = vault.seal(hash.toString('base64'), value);
      await tx.query(
        `INSERT INTO grantwell.mailed_links (hash, tenant_id, purpose, user_id, user_generation, sealed, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7)`,
        [hash, tenant.id, purpose, user?.id, user?.generation, sealed, after(lifetime)],
      );
      return token;
    },
    /** Undefined if the link was spent or has expired, or its user has been signed out everywhere since. */
    async find({ db, vault }: Store, tenantId: string, token: string): Promise<Link<Value> | undefined> {
      const hash = hashOf(vault, tenantId, token);
      const [row] = await db.query<{ sealed: Buffer; user: User | null }>(
        `SELECT sealed, CASE WHEN u.id IS NOT NULL THEN ${USER} END AS user
         FROM grantwell.mailed_links l LEFT JOIN grantwell.users u ON (u.tenant_id, u.id) = (l.tenant_id, l.user_id)
         WHERE hash = $1 AND expires_at > $2 AND u.generation IS NOT DISTINCT FROM user_generation`,
        [hash, now()],
      );
      return row && { hash, user: row.user ?? undefined, value: vault.open(hash.toString('base64'), row.sealed) };
    },
    /** Of any number of callers, on any node, at most one gets true. */
    spend: ({ tx }: UnitOfWork, { hash }: Link<Value>): Promise<boolean> =>
      anyRow(tx, 'DELETE FROM grantwell.mailed_links WHERE hash = $1 RETURNING true', [hash]),
  };
}

/** Ends a user's links: all of them, or those of one purpose. */
export async function dropLinks({ tx, tenant }: UnitOfWork, userId: string, purpose?: Purpose): Promise<void> {
  await tx.query(
    'DELETE FROM grantwell.mailed_links WHERE tenant_id = $1 AND user_id = $2 AND purpose = coalesce($3, purpose)',
    [tenant.id, userId, purpose],
  );
}
