import { randomInt } from 'node:crypto';
import { PREPARED, type Queryable } from '@grantwell/shared/database';
import type { Caller } from '@grantwell/shared/http/callers';
import { shareOf } from '../../platform/storage/shares.ts';
import { compile } from '../../platform/storage/statements.ts';
import type { Store } from '../../platform/storage/store.ts';
import { fromEpochSeconds, now } from '../../platform/time/clock.ts';
import { UPTIME } from '../../platform/time/uptime.ts';
import { deletionTime, type Grant, type Granted, type Issuance, refreshExpiry, refreshKeyOf } from './grants.ts';
import { type Rotation, UNANSWERED } from './lost-replies.ts';
import { type RefreshToken, successorOf } from './refresh-token.ts';

/** Past this many repeats, one of their replies is taken to have arrived. */
const MOST_REPLIES = 16;

const rotating = (id: string) =>
  compile(`UPDATE grantwell.grants SET
    refresh_hash = $successor,
    rotated_at_uptime = CASE WHEN refresh_hash = $token OR ${UNANSWERED} THEN ${UPTIME} ELSE rotated_at_uptime END,
    replies = CASE WHEN refresh_hash = $token THEN ARRAY[$reply::integer]
      WHEN cardinality(replies) < ${MOST_REPLIES} THEN replies || $reply::integer ELSE '{0}' END,
    roles = CASE WHEN roles @> $roles THEN roles ELSE ARRAY(SELECT DISTINCT unnest(roles || $roles)) END,
    dpop_key = CASE WHEN refresh_hash = $token THEN coalesce(dpop_key, $keyToBind) ELSE dpop_key END,
    bound_late = bound_late OR (refresh_hash = $token AND dpop_key IS NULL AND $keyToBind IS NOT NULL),
    used_at = $now, refresh_expires_at = $expiry, access_expires_at = greatest(access_expires_at, $accessExpiry),
    delete_at = greatest(delete_at, $deleteAt)
  WHERE id = ${id} AND version = $version AND (dpop_key IS NULL OR dpop_key = $provedKey)
    AND (refresh_hash = $token OR (refresh_hash = $successor
      AND (${UNANSWERED} OR greatest(${UPTIME} - rotated_at_uptime, 0) < $grace)))
  RETURNING mark AS "revocationId"`);

const ROTATE = rotating('$id');
const ROTATE_UNLESS_LOCKED = rotating('(SELECT id FROM grantwell.grants WHERE id = $id FOR NO KEY UPDATE SKIP LOCKED)');

interface Refresh {
  issuance: Issuance;
  grant: Grant;
  token: RefreshToken;
  caller: Caller;
  /** When the grant was read, by `performance.now()`. */
  readAt: number;
  /** Is told if the rotation has committed, and also if it has failed, since it may commit all the same. */
  onRotation(rotation: Rotation): void;
}

/** A repeat is judged as of its arrival, so the time that a hook takes does not turn it into reuse. */
function graceOf({ issuance, readAt }: Refresh): number {
  const grace = issuance.client.settings.refresh_grace;
  return grace && grace + (performance.now() - readAt) / 1000;
}

/** A repeat that was refused within its grace period has not been answered. The period begins anew when it is. */
export async function reopenGrace({ db, vault }: Store, refresh: Refresh): Promise<void> {
  await db.query(
    `UPDATE grantwell.grants SET ${UNANSWERED}, replies = '{}' WHERE id = (
       SELECT id FROM grantwell.grants WHERE id = $1 AND refresh_hash = $2
         AND greatest(${UPTIME} - rotated_at_uptime, 0) < $3 FOR NO KEY UPDATE SKIP LOCKED)`,
    [refresh.grant.id, successorOf(vault, refresh.token).hash, graceOf(refresh)],
  );
}

/**
 * Spends the token and stores its successor in one statement, or notes a repeat. Changes nothing, and returns
 * nothing, if the grant has moved on since it was read. A repeat binds no key, as its successor is out already.
 */
export async function rotate(store: Store, refresh: Refresh): Promise<Granted | undefined> {
  const { issuance, grant, token, caller, onRotation } = refresh;
  const successor = successorOf(store.vault, token);
  const expiry = refreshExpiry(issuance.client, grant.createdAt, now());
  const rotation = {
    grantId: token.grantId,
    token: token.hash,
    successor: successor.hash,
    reply: randomInt(1, 2 ** 31),
  };
  const values = {
    id: grant.id,
    version: grant.version,
    token: token.hash,
    successor: successor.hash,
    reply: rotation.reply,
    grace: graceOf(refresh),
    roles: grant.user.roles,
    now: now(),
    expiry,
    accessExpiry: fromEpochSeconds(issuance.expiresAt),
    deleteAt: deletionTime(issuance, expiry),
    keyToBind: refreshKeyOf(issuance),
    provedKey: issuance.confirmation?.jkt,
  };
  const run = async (db: Queryable, statement: typeof ROTATE) =>
    (await db.query<{ revocationId: string }>(...statement(values), PREPARED))[0];
  // Only a transaction can wait for a lock without keeping a connection from other people's refreshes.
  const runWaiting = () =>
    shareOf(store, 'tenant', issuance.tenant.id).db.transaction(async (tx) => {
      const row = await run(tx, ROTATE);
      await caller.requireWaiting();
      return row;
    });
  try {
    const row = (await run(store.db, ROTATE_UNLESS_LOCKED)) ?? (await runWaiting());
    if (row) onRotation({ ...rotation, inDoubt: false });
    return row && { ...row, sid: grant.sid, refreshToken: successor.text };
  } catch (error) {
    onRotation({ ...rotation, inDoubt: true });
    throw error;
  }
}
