import { setTimeout as sleep } from 'node:timers/promises';
import type { Caller } from '@grantwell/shared/http/callers';
import { emit } from '../../platform/events/emit.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { sameBytes, type Vault } from '../../platform/storage/vault.ts';
import { now } from '../../platform/time/clock.ts';
import type { Client } from '../clients/find.ts';
import { endGrant } from '../revocation/end-grants.ts';
import type { Tenant } from '../tenants/find.ts';
import { lacksSecondFactor } from '../tenants/second-factor-policy.ts';
import { transact } from '../tenants/unit-of-work.ts';
import { findGrant } from './find-grant.ts';
import {
  type Confirmation,
  expiryOf,
  type Grant,
  hasOldGeneration,
  invalidGrant,
  mayRefresh,
  type Recipient,
} from './grants.ts';
import type { LostReplies } from './lost-replies.ts';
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

/** Longer than another node takes to record a lost reply. */
const RECORDING_MS = 300;

type Presenter = Recipient & { actor: Actor; caller: Caller; reply: Pick<LostReplies, 'settle'> };

async function judge(store: Store, { tenant, client, confirmation }: Presenter, token: RefreshToken) {
  const grant = await findGrant(store.db, tenant.id, token.grantId);
  if (!grant) throw invalidGrant('the refresh token has expired or was revoked');
  if (grant.clientId !== client.id) throw invalidGrant('the refresh token was issued to another client');
  const state = checkKey(grant, stateOf(store.vault, tenant, client, grant, token), confirmation);
  if (state === 'revoked') throw invalidGrant('the refresh token was revoked');
  if (state === 'expired') throw invalidGrant('the refresh token has expired');
  return { grant, state };
}

/** The grant of a token that may be spent. A token that was spent before ends its grant (RFC 9700 §4.14.2). */
export async function requireGrant(store: Store, request: Presenter, token: RefreshToken): Promise<Grant> {
  const { tenant, client, actor } = request;
  const first = await judge(store, request, token);
  if (first.state !== 'reused') return first.grant;
  await request.reply.settle(token.hash);
  // With no grace period, a retry can get here before the other node has said that its reply was lost.
  if (client.settings.refresh_grace === 0 && (first.grant.sinceRotation ?? 1) < 1) await sleep(RECORDING_MS);
  const { grant, state } = await judge(store, request, token);
  if (state !== 'reused') return grant;
  // A request that was given up on is no theft: its own caller has since spent the token elsewhere.
  await request.caller.requirePrompt();
  await transact(store, tenant, actor, async (unit) => {
    const ended = await endGrant(unit, grant.id, 'a spent refresh token of its grant was used again');
    if (ended) await emit(unit, { type: 'refresh_token.reused', userId: grant.user.id, clientId: client.id });
  });
  throw invalidGrant('the refresh token was already used, so its grant has been ended');
}
