import { anyRow, queryOne } from '@grantwell/shared/database';
import { announce } from '../../platform/changes/log.ts';
import { isTimeToCount } from '../../platform/storage/caps.ts';
import type { TenantTransaction } from '../../platform/storage/store.ts';
import { after, MINUTE, now } from '../../platform/time/clock.ts';
import { planSweep } from './logouts.ts';

/** What revoking needs of a unit of work. It names no `Tenant`, because changing a tenant revokes too. */
export type Revoking = TenantTransaction & { tenant: { settings: { revocation_cap: number } } };

/** Allows for clocks that differ, and for a node whose cache still holds a revocation id that was just revoked. */
export const SLACK = MINUTE;

/** The cap for all self-registered clients together, as a multiple of one client's cap, which is thus reached first. */
const THIRD_PARTY_CAPS = 2;

/** A tenant's cap, as a multiple of one client's. It is the highest, so third parties reach their own cap first. */
const TENANT_CAPS = 10;

export interface Revocation {
  /** A revocation id, a token's `jti` or a key's `kid`. All are random, and say nothing about anyone. */
  id: string;
  /** When the last token that this entry revokes expires. */
  until: Date;
  /** The client whose cap this entry counts against. */
  clientId?: string;
  /** Set for a self-registered client's revocation id, which counts against the cap that such clients share. */
  thirdParty?: boolean;
  /** Set for a tenant's revocation id and for a key. No later id covers their tokens, so no collapse may drop them. */
  lasting?: boolean;
}

/** When the last token that exists now will have expired. */
export async function lastExpiry({ tx, tenant }: Revoking): Promise<Date> {
  const sql = 'SELECT longest_token_lifetime AS seconds FROM grantwell.tenants WHERE id = $1';
  const { seconds } = await queryOne<{ seconds: number }>(tx, sql, [tenant.id]);
  return after(seconds + SLACK);
}

/** Puts entries in the feed. The reason is for `token explain`, and is not published. */
export async function publish(unit: Revoking, revocations: Revocation[], reason: string): Promise<void> {
  await collapseTenant(unit, await record(unit, revocations, reason));
}

type Added = { clientId: string | null; thirdParty: boolean };

export function countByClient(rows: Pick<Added, 'clientId'>[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { clientId } of rows) if (clientId) counts.set(clientId, (counts.get(clientId) ?? 0) + 1);
  return counts;
}

/** Adds entries, and enforces every cap but the tenant's, which is checked last. Returns how many it added. */
async function record(unit: Revoking, revocations: Revocation[], reason: string): Promise<number> {
  const live = revocations.filter(({ until }) => after(SLACK, until) > now());
  if (live.length === 0) return 0;
  // A deleted client's entries count as a third party's. Its revocation id is revoked, so a collapse may drop them.
  const added = await unit.tx.query<Added>(
    `INSERT INTO grantwell.change_log (tenant_id, kind, reason, subject, expires_at, client_id, third_party, collapsible)
     SELECT $1, 'revoked', $2, subject, expiry, client, shared OR (client IS NOT NULL AND NOT EXISTS (
       SELECT FROM grantwell.clients WHERE tenant_id = $1 AND id = client AND source = 'operator')), NOT lasting
     FROM unnest($3::text[], $4::timestamptz[], $5::text[], $6::boolean[], $7::boolean[])
       AS entry (subject, expiry, client, shared, lasting)
     ON CONFLICT DO NOTHING RETURNING client_id AS "clientId", third_party AS "thirdParty"`,
    [
      unit.tenant.id,
      reason,
      live.map(({ id }) => id),
      live.map(({ until }) => after(SLACK, until)),
      live.map(({ clientId }) => clientId),
      live.map(({ thirdParty = false }) => thirdParty),
      live.map(({ lasting = false }) => lasting),
    ],
  );
  for (const clientId of await clientsPastCap(unit, added)) await collapseClient(unit, clientId);
  await collapseThirdParties(unit, added.filter((entry) => entry.thirdParty).length);
  return added.length;
}

const TENANT_ENTRIES = `grantwell.change_log
  WHERE kind = 'revoked' AND tenant_id = $1 AND collapsible = $2 AND expires_at > $3`;

/** `entries` is SQL for part of the change log, with the parameters in `values`. */
const exceeds = ({ tx }: Revoking, cap: number, entries: string, values: unknown[]): Promise<boolean> =>
  anyRow(tx, `SELECT FROM ${entries} OFFSET $${values.length + 1} LIMIT 1`, [...values, cap]);

/** Gives the tenant a new revocation id in this column, and publishes the old one. */
async function replaceTenantRevocationId(unit: Revoking, column: 'mark' | 'third_party_mark', reason: string) {
  const { tx, tenant } = unit;
  const sql = `SELECT ${column} AS id FROM grantwell.tenants WHERE id = $1 FOR NO KEY UPDATE`;
  const { id } = await queryOne<{ id: string }>(tx, sql, [tenant.id]);
  await tx.query(`UPDATE grantwell.tenants SET ${column} = DEFAULT WHERE id = $1`, [tenant.id]);
  await record(unit, [{ id, until: await lastExpiry(unit), lasting: column === 'mark' }], reason);
  await announce(tx, tenant.id, column === 'mark' ? 'tenant' : 'client');
}

/** Whether the entries that nothing can collapse have passed the cap. */
export const hasTooManyLasting = (unit: Revoking): Promise<boolean> =>
  exceeds(unit, unit.tenant.settings.revocation_cap, TENANT_ENTRIES, [unit.tenant.id, false, now()]);

/** Past the tenant's cap, trades its entries for one that covers all its access tokens. Users refresh, and stay in. */
async function collapseTenant(unit: Revoking, added: number): Promise<void> {
  const { tx, tenant } = unit;
  const values = [tenant.id, true, now()];
  const cap = TENANT_CAPS * tenant.settings.revocation_cap;
  if (!isTimeToCount(added, cap) || !(await exceeds(unit, cap, TENANT_ENTRIES, values))) return;
  await replaceTenantRevocationId(unit, 'mark', "the tenant's revocations passed its cap, and collapsed into one");
  // Locked entries are skipped: the transaction that has them is deleting them too, and may wait for the tenant's row.
  const unlocked = `SELECT ctid FROM ${TENANT_ENTRIES} FOR UPDATE SKIP LOCKED`;
  await tx.query(`DELETE FROM grantwell.change_log WHERE ctid = ANY (ARRAY(${unlocked}))`, values);
  await announce(tx, tenant.id, 'collapsed');
}

/** Collapses the entries of all self-registered clients. Anyone can register more, so caps on each are not enough. */
async function collapseThirdParties(unit: Revoking, added: number): Promise<void> {
  const { tx, tenant } = unit;
  const entries = 'grantwell.change_log WHERE tenant_id = $1 AND third_party AND expires_at > $2';
  const values = [tenant.id, now()];
  const cap = THIRD_PARTY_CAPS * tenant.settings.revocation_cap;
  if (!isTimeToCount(added, cap) || !(await exceeds(unit, cap, entries, values))) return;
  const reason = 'the revocations of self-registered clients passed their cap, and collapsed into one';
  await replaceTenantRevocationId(unit, 'third_party_mark', reason);
  await tx.query(`DELETE FROM ${entries}`, values);
  await announce(tx, tenant.id, 'collapsed');
}

const CLIENT_ENTRIES = 'grantwell.change_log WHERE tenant_id = $1 AND expires_at > $2 AND client_id';

/** Of the clients that have just got entries, those that are found to have more than their cap. */
async function clientsPastCap({ tx, tenant }: Revoking, added: Added[]): Promise<string[]> {
  const cap = tenant.settings.revocation_cap;
  const due = [...countByClient(added)].flatMap(([id, count]) => (isTimeToCount(count, cap) ? id : []));
  if (due.length === 0) return [];
  const past = await tx.query<{ id: string }>(
    `SELECT id FROM unnest($3::text[]) id, LATERAL (SELECT FROM ${CLIENT_ENTRIES} = id OFFSET $4 LIMIT 1) beyond ORDER BY id`,
    [tenant.id, now(), due, cap],
  );
  return past.map(({ id }) => id);
}

/** Trades a client's entries for one that covers all of its access tokens. Its users refresh, and stay signed in. */
async function collapseClient(unit: Revoking, clientId: string): Promise<void> {
  const { tx, tenant } = unit;
  const reason = "the client's revocations passed the cap, and collapsed into one";
  await replaceClientRevocationId(unit, clientId, 'all', reason);
  await tx.query(`DELETE FROM ${CLIENT_ENTRIES} = $3`, [tenant.id, now(), clientId]);
  await announce(tx, tenant.id, 'collapsed');
}

/** All of a client's access tokens, or those that it got for itself. */
type Which = 'all' | 'own';

/** Revokes a client's access tokens with one entry in the feed. */
export async function revokeClientTokens(
  unit: Revoking,
  clientId: string,
  which: Which,
  reason: string,
): Promise<void> {
  await replaceClientRevocationId(unit, clientId, which, reason);
  await collapseTenant(unit, 1);
}

async function replaceClientRevocationId(
  unit: Revoking,
  clientId: string,
  which: Which,
  reason: string,
): Promise<void> {
  const { tx, tenant } = unit;
  const column = which === 'all' ? 'mark' : 'own_mark';
  const row = 'tenant_id = $1 AND id = $2';
  const values = [tenant.id, clientId];
  const [client] = await tx.query<{ id: string; thirdParty: boolean }>(
    `SELECT ${column} AS id, source <> 'operator' AS "thirdParty" FROM grantwell.clients WHERE ${row} FOR NO KEY UPDATE`,
    values,
  );
  if (!client) return;
  await tx.query(`UPDATE grantwell.clients SET ${column} = DEFAULT WHERE ${row}`, values);
  await record(unit, [{ ...client, until: await lastExpiry(unit) }], reason);
  await announce(tx, tenant.id, 'client', clientId);
}

/** One entry revokes every access token. The new generation ends every grant, code and browser session. */
export async function revokeTenantTokens(unit: Revoking, reason: string): Promise<void> {
  const { tx, tenant } = unit;
  await replaceTenantRevocationId(unit, 'mark', reason);
  await tx.query('UPDATE grantwell.tenants SET generation = generation + 1 WHERE id = $1', [tenant.id]);
  await planSweep(tx, tenant.id);
}
