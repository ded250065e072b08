import { Refusal } from '@grantwell/shared/errors';
import { announce } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { after, DAY, HOUR, now } from '../../platform/time/clock.ts';
import { lastExpiry, publish } from '../revocation/publish.ts';
import { ALGORITHMS, type Algorithm } from '../tenants/api-settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import { completeKeys, type KeyState } from './generate.ts';

/** Time for verifiers that cache the JWKS, and do not ask again on an unknown key, to learn of a new one. */
const NOTICE = HOUR;

export interface KeyListing {
  kid: string;
  alg: Algorithm;
  state: KeyState;
  since: Date;
  /** When a next key begins to sign, a current one stops, or a retired one is withdrawn. */
  until: Date;
}

/** Lists keys with the time of their next step. A next key never signs before it has been published for `NOTICE`. */
export async function listKeys({ tx, vault, tenant }: UnitOfWork): Promise<KeyListing[]> {
  await completeKeys(tx, vault, tenant.id);
  return tx.query<KeyListing>(
    `SELECT k.kid, k.alg, k.state, k.since,
       CASE WHEN k.state = 'retired' THEN k.until
         ELSE greatest(least(c.until, c.since + $2 * interval '24 hours'), n.since + $3 * interval '1 second') END AS until
     FROM grantwell.signing_keys k
       JOIN grantwell.signing_keys c USING (tenant_id, alg) JOIN grantwell.signing_keys n USING (tenant_id, alg)
     WHERE tenant_id = $1 AND c.state = 'current' AND n.state = 'next' ORDER BY k.alg, k.state, k.since DESC`,
    [tenant.id, tenant.settings.key_rotation_days, NOTICE],
  );
}

/** The next key signs from now on. The current one stays published until its last token has expired. */
export async function promoteKeys(unit: UnitOfWork, algorithms: readonly Algorithm[]): Promise<void> {
  const { tx, vault, tenant } = unit;
  const move = (from: KeyState, to: KeyState, until?: Date) =>
    tx.query(
      `UPDATE grantwell.signing_keys SET state = $4, since = $5, until = $6
       WHERE tenant_id = $1 AND alg = ANY ($2) AND state = $3`,
      [tenant.id, algorithms, from, to, now(), until],
    );
  await move('current', 'retired', await lastExpiry(unit));
  await move('next', 'current');
  await completeKeys(tx, vault, tenant.id);
  await announce(tx, tenant.id, 'keys');
}

/** With `atOnce`, the keys that were published ahead sign now. Otherwise new keys are published, and sign in an hour. */
export async function rotateKeys(unit: UnitOfWork, atOnce: boolean): Promise<void> {
  const { tx, vault, tenant } = unit;
  await completeKeys(tx, vault, tenant.id);
  if (atOnce) await promoteKeys(unit, ALGORITHMS);
  else {
    await tx.query(`DELETE FROM grantwell.signing_keys WHERE tenant_id = $1 AND state = 'next'`, [tenant.id]);
    await completeKeys(tx, vault, tenant.id);
    const sql = `UPDATE grantwell.signing_keys SET until = $2 WHERE tenant_id = $1 AND state = 'current'`;
    await tx.query(sql, [tenant.id, after(NOTICE)]);
    await announce(tx, tenant.id, 'keys');
  }
  await emit(unit, { type: 'keys.rotated', at_once: atOnce });
}

/** Revokes a leaked key and its access tokens. Refresh tokens do not depend on the key, so nobody is signed out. */
export async function revokeKey(unit: UnitOfWork, kid: string): Promise<void> {
  const { tx, vault, tenant } = unit;
  const key = (await listKeys(unit)).find((listed) => listed.kid === kid);
  if (!key) throw new Refusal(404, `The tenant ${tenant.id} has no key ${JSON.stringify(kid)}.`);
  if (key.state === 'current') await promoteKeys(unit, [key.alg]);
  await tx.query('DELETE FROM grantwell.signing_keys WHERE kid = $1', [kid]);
  await completeKeys(tx, vault, tenant.id);
  // A thief can sign any expiry, so the entry stays until every guard has long since dropped the key.
  const until = after(DAY, await lastExpiry(unit));
  await publish(unit, [{ id: kid, until, lasting: true }], 'its signing key was revoked');
  await announce(tx, tenant.id, 'keys');
  await emit(unit, { type: 'key.revoked', kid });
}
