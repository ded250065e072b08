import { PREPARED } from '@grantwell/shared/database';
import type { Caller } from '@grantwell/shared/http/callers';
import { emit } from '../../platform/events/emit.ts';
import { named } from '../../platform/storage/statements.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { sameBytes, type Vault } from '../../platform/storage/vault.ts';
import { fromEpochSeconds, now } from '../../platform/time/clock.ts';
import { UPTIME } from '../../platform/time/uptime.ts';
import type { Client } from '../clients/find.ts';
import { endGrant } from '../revocation/end-grants.ts';
import type { Tenant } from '../tenants/find.ts';
import { lacksSecondFactor } from '../tenants/second-factor-policy.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { findGrant } from './find-grant.ts';
import {
  type Confirmation,
  deletionTime,
  expiryOf,
  type Grant,
  hasOldGeneration,
  type Issuance,
  invalidGrant,
  mayRefresh,
  type Recipient,
  refreshExpiry,
  refreshKeyOf,
} from './grants.ts';
import { type Rotation, UNANSWERED } from './lost-replies.ts';
import { type RefreshToken, successorOf } from './refresh-token.ts';

/** `repeated` is the token before the current one, until its grace period ends. `reused` is any other spent one. */
type RefreshTokenState = 'current' | 'repeated' | 'reused' | 'revoked' | 'expired';
export type Verdict = RefreshTokenState | 'mfa_required' | 'not_allowed';

function stateOf(vault: Vault, tenant: Tenant, client: Client, grant: Grant, token: RefreshToken): RefreshTokenState {
  if (hasOldGeneration(grant, tenant, client) || grant.user.disabled || !grant.refreshHash) return 'revoked';
  if (expiryOf(client, grant) <= now()) return 'expired';
  if (sameBytes(grant.refreshHash, token.hash)) return 'current';
  const { unanswered, sinceRotation } = grant;
  const inGrace = unanswered || (sinceRotation !== null && Math.max(sinceRotation, 0) < client.settings.refresh_grace);
  return inGrace && sameBytes(grant.refreshHash, successorOf(vault, token).hash) ? 'repeated' : 'reused';
}

/** The token's state, unless `/token` would refuse a live token all the same. For those who ask without spending it. */
export function verdictOn(vault: Vault, tenant: Tenant, client: Client, grant: Grant, token: RefreshToken): Verdict {
  const state = stateOf(vault, tenant, client, grant, token);
  if (state !== 'current' && state !== 'repeated') return state;
  if (lacksSecondFactor(tenant, { user: grant.user, amr: grant.context.amr })) return 'mfa_required';
  return mayRefresh(client) ? state : 'not_allowed';
}

/**
 * A caller without the key can neither spend nor end a bound grant. The exception is a grant that began unbound: a
 * thief may have bound it, so a spent token sent without the key, perhaps by the owner, still counts as reuse.
 */
function checkKey(grant: Grant, state: RefreshTokenState, proved: Confirmation | undefined): RefreshTokenState {
  if (!grant.confirmation || grant.confirmation.jkt === proved?.jkt || state === 'revoked' || state === 'expired')
    return state;
  if (grant.boundLate && state !== 'current') return 'reused';
  throw invalidGrant('the refresh token needs a DPoP proof by the key that it is bound to');
}

const ROTATE = `UPDATE grantwell.grants SET
    refresh_hash = $successor,
    rotated_at_uptime = CASE WHEN refresh_hash = $token OR ${UNANSWERED} THEN ${UPTIME} ELSE rotated_at_uptime END,
    roles = CASE WHEN roles @> $roles THEN roles ELSE ARRAY(SELECT DISTINCT unnest(roles || $roles)) END,
    dpop_key = CASE WHEN refresh_hash = $token THEN coalesce(dpop_key, $keyToBind) ELSE dpop_key END,
    bound_late = bound_late OR (refresh_hash = $token AND dpop_key IS NULL AND $keyToBind IS NOT NULL),
    used_at = greatest(used_at, $now), refresh_expires_at = $expiry,
    access_expires_at = greatest(access_expires_at, $accessExpiry), delete_at = greatest(delete_at, $deleteAt)
  WHERE id = $id AND version = $version AND (dpop_key IS NULL OR dpop_key = $provedKey)
    AND (refresh_hash = $token OR (refresh_hash = $successor
      AND (${UNANSWERED} OR greatest(${UPTIME} - rotated_at_uptime, 0) < $grace)))
  RETURNING mark AS "revocationId"`;

/**
 * Spends the token and stores its successor in one statement, or notes a repeat. Changes nothing, and returns
 * nothing, if the grant has moved on since it was read. A repeat binds no key, as its successor is out already.
 * `onRotation` is told if the statement has committed, and also if it has failed, since it may commit all the same.
 */
export async function rotate(
  { db, vault }: Store,
  issuance: Issuance,
  grant: Grant,
  token: RefreshToken,
  onRotation: (rotation: Rotation) => void,
) {
  const successor = successorOf(vault, token);
  const usedAt = now();
  const expiry = refreshExpiry(issuance.client, grant.createdAt, usedAt);
  const statement = named(ROTATE, {
    id: grant.id,
    version: grant.version,
    token: token.hash,
    successor: successor.hash,
    grace: issuance.client.settings.refresh_grace,
    roles: grant.user.roles,
    now: usedAt,
    expiry,
    accessExpiry: fromEpochSeconds(issuance.expiresAt),
    deleteAt: deletionTime(issuance, expiry),
    keyToBind: refreshKeyOf(issuance),
    provedKey: issuance.confirmation?.jkt,
  });
  const rotation = {
    grantId: token.grantId,
    token: token.hash,
    successor: successor.hash,
    usedAt: new Date(Math.max(usedAt.getTime(), grant.usedAt.getTime())),
  };
  const [row] = await db.query<{ revocationId: string }>(...statement, PREPARED).catch((error: unknown) => {
    onRotation(rotation);
    throw error;
  });
  if (row) onRotation(rotation);
  return row && { ...row, sid: grant.sid, refreshToken: successor.text };
}

/** The grant of a token that may be spent. A token that was spent before ends its grant (RFC 9700 §4.14.2). */
export async function requireGrant(
  store: Store,
  request: Recipient & { actor: Actor; caller: Caller },
  token: RefreshToken,
) {
  const { tenant, client, actor, confirmation } = request;
  const grant = await findGrant(store.db, tenant.id, token.grantId);
  if (!grant) throw invalidGrant('the refresh token has expired or was revoked');
  if (grant.clientId !== client.id) throw invalidGrant('the refresh token was issued to another client');
  const state = checkKey(grant, stateOf(store.vault, tenant, client, grant, token), confirmation);
  if (state === 'revoked') throw invalidGrant('the refresh token was revoked');
  if (state === 'expired') throw invalidGrant('the refresh token has expired');
  if (state !== 'reused') return grant;
  // A request that was given up on is no theft: its own caller has since spent the token elsewhere.
  await request.caller.requirePrompt();
  await transact(store, tenant, actor, async (unit) => {
    const ended = await endGrant(unit, grant.id, 'a spent refresh token of its grant was used again');
    if (ended) await emit(unit, { type: 'refresh_token.reused', userId: grant.user.id, clientId: client.id });
  });
  throw invalidGrant('the refresh token was already used, so its grant has been ended');
}
