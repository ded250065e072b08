import { anyRow, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { type Paging, pageOf, pageQuery } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { emit } from '../../platform/events/emit.ts';
import { insertInto } from '../../platform/storage/statements.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { after, DAY, now } from '../../platform/time/clock.ts';
import { seconds, wholeNumber } from '../fields/schemas.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';

/** A token's id is the start of its keyed hash, which says nothing about the token. */
const ID_BYTES = 8;
const ID = `encode(substring(hash FOR ${ID_BYTES}), 'hex')`;
const USABLE = 'tenant_id = $1 AND uses_left > 0 AND expires_at > $2';

export const initialAccessTerms = z.strictObject({
  uses: wholeNumber(1, 10_000).default(1).describe('How many clients it can register.'),
  expires_in: seconds(1, 365 * DAY).default(7 * DAY),
});

const hashOf = ({ vault, tenant }: UnitOfWork, token: string): Buffer =>
  vault.hash(`invitation of ${tenant.id}`, token);

/** Makes an initial access token (RFC 7591 §3), which cannot be read again. */
export async function createInitialAccessToken(
  unit: UnitOfWork,
  { uses, expires_in }: z.output<typeof initialAccessTerms>,
) {
  const token = randomSecret();
  const expiry = after(expires_in);
  const hash = hashOf(unit, token);
  const id = hash.toString('hex', 0, ID_BYTES);
  const row = { hash, tenant_id: unit.tenant.id, uses_left: uses, expires_at: expiry };
  await unit.tx.query(...insertInto('invitations', row));
  await emit(unit, { type: 'initial_access_token.created', id, uses, expires_in });
  return { id, initial_access_token: token, uses_left: uses, expires_at: expiry.toISOString() };
}

/** Uses the token once. If the registration is refused later, the rollback restores that use. */
export function spendInitialAccessToken(unit: UnitOfWork, token: string): Promise<boolean> {
  const sql = `UPDATE grantwell.invitations SET uses_left = uses_left - 1 WHERE ${USABLE} AND hash = $3 RETURNING true`;
  return anyRow(unit.tx, sql, [unit.tenant.id, now(), hashOf(unit, token)]);
}

export const initialAccessSearch = pageQuery(z.string().regex(/^[0-9a-f]{16}$/));

/** The initial access tokens that still work. */
export async function listInitialAccessTokens(db: Queryable, tenantId: string, { cursor = '', limit }: Paging) {
  const rows = await db.query<{ id: string; uses_left: number; expires_at: Date }>(
    `SELECT ${ID} AS id, uses_left, expires_at FROM grantwell.invitations
     WHERE ${USABLE} AND ${ID} > $3 ORDER BY 1 LIMIT $4`,
    [tenantId, now(), cursor, limit + 1],
  );
  const found = rows.map((row) => ({ ...row, expires_at: row.expires_at.toISOString() }));
  return pageOf(found, limit, ({ id }) => id);
}

export async function withdrawInitialAccessToken(unit: UnitOfWork, id: string): Promise<void> {
  const sql = `DELETE FROM grantwell.invitations WHERE ${USABLE} AND ${ID} = $3 RETURNING true`;
  const gone = await anyRow(unit.tx, sql, [unit.tenant.id, now(), id]);
  if (!gone) throw new Refusal(404, 'No initial access token with that id still works.');
  await emit(unit, { type: 'initial_access_token.withdrawn', id });
}
