import { PREPARED, queryOne } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { emit } from '../../platform/events/emit.ts';
import { insertInto } from '../../platform/storage/statements.ts';
import { after, DAY, epochSeconds, fromEpochSeconds, now } from '../../platform/time/clock.ts';
import type { Client } from '../clients/find.ts';
import { isPublic } from '../clients/settings.ts';
import { withdrawLogout } from '../revocation/logouts.ts';
import type { Tenant } from '../tenants/find.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from '../users/find.ts';
import type { Access, Target } from './access.ts';
import { countOwinSignIn } from './owin-sign-in-limit.ts';
import { firstRefreshToken } from './refresh-token.ts';

/** RFC 7800: the key that the holder of a token must prove. Today that is a DPoP key, by its thumbprint. */
export type Confirmation = { jkt: string };

/** Whom a token goes to. */
export interface Recipient {
  tenant: Tenant;
  client: Client;
  /** The key that the request has proved, to which its tokens are bound. */
  confirmation: Confirmation | undefined;
}

/** One token in the making. Its expiry is fixed first, because the grant records it before the token is signed. */
export interface Issuance extends Target, Recipient {
  issuedAt: number;
  expiresAt: number;
}

/** Where a request came from, so that a user can tell their devices apart. */
export interface Device {
  address: string;
  userAgent: string;
}

/** What was settled when the user signed in. Every token of the grant is issued within it. */
export interface GrantContext extends Access {
  authTime: Date;
  /** How the user proved who they are (RFC 8176). */
  amr: string[];
}

/** What a token takes from its grant, once the database has recorded the token. */
export interface Granted {
  revocationId: string;
  refreshToken: string | undefined;
  /** Names the app's own session. Set with the scope `openid`. */
  sid: string | null;
}

export interface Grant {
  id: string;
  user: User;
  context: GrantContext;
  clientId: string;
  tenantGeneration: number;
  clientGeneration: number;
  version: number;
  refreshHash: Buffer | null;
  /** The key that must be proved to use the grant's refresh token. */
  confirmation: Confirmation | null;
  /** Whether an earlier refresh token of the grant needed no key. */
  boundLate: boolean;
  sid: string | null;
  /** Seconds of database uptime since the last rotation. */
  sinceRotation: number | null;
  /** Whether the reply to the last rotation was lost, so that its grace period has yet to begin. */
  unanswered: boolean;
  createdAt: Date;
  usedAt: Date;
  refreshExpiresAt: Date;
}

/** RFC 6749 §5.2. `code` becomes the answer's `error`. */
export const oauthError = (code: string, why: string): Refusal => new Refusal(400, why, { code });
export const invalidGrant = (why: string): Refusal => oauthError('invalid_grant', why);

/** Whether the tenant or client revoked everything after `made`. If `made` is newer, this node's cache is stale. */
export const hasOldGeneration = (
  made: Pick<Grant, 'tenantGeneration' | 'clientGeneration'>,
  tenant: Tenant,
  client: Client,
): boolean => made.tenantGeneration < tenant.generation || made.clientGeneration < client.generation;

/** RFC 9449 §5. A confidential client's refresh token is bound to its credentials already. */
export const refreshKeyOf = ({ client, confirmation }: Issuance): string | undefined =>
  isPublic(client.settings) ? confirmation?.jkt : undefined;

/** When a refresh token runs out, by the client's idle and absolute lifetimes. */
export function refreshExpiry({ settings }: Client, createdAt: Date, usedAt: Date): Date {
  const idle = after(settings.refresh_idle_lifetime, usedAt);
  const absolute = after(settings.refresh_absolute_lifetime, createdAt);
  return new Date(Math.min(idle.getTime(), absolute.getTime()));
}

/** A lifetime that was shortened counts at once. One that was lengthened counts from the next refresh. */
export function expiryOf(client: Client, { createdAt, usedAt, refreshExpiresAt }: Grant): Date {
  const bySettings = refreshExpiry(client, createdAt, usedAt);
  return bySettings < refreshExpiresAt ? bySettings : refreshExpiresAt;
}

export const mayRefresh = ({ settings }: Client): boolean => settings.grant_types.includes('refresh_token');

/** The first midnight, UTC, after both the access token and the refresh token have expired. */
export const deletionTime = ({ expiresAt }: Issuance, refreshExpiresAt: Date): Date =>
  fromEpochSeconds(Math.ceil((Math.max(expiresAt, epochSeconds(refreshExpiresAt)) + 1) / DAY) * DAY);

interface NewGrant {
  user: User;
  context: GrantContext;
  device: Device;
  /** The browser session in which the user allowed the grant. The grant ends with that session. */
  sessionId?: string;
  /** Whether the app was opened in that browser, and not on some other device. */
  inBrowser?: boolean;
}

/** The `sid` claim: the same for each sign-in to one app in one browser session, and unrelated between apps. */
function sidOf({ vault }: UnitOfWork, { tenant, client }: Issuance, userId: string, place: string): string {
  const parts = [place, userId, tenant.generation, client.generation];
  return vault.hash('sid', parts.join(' ')).subarray(0, 16).toString('base64url');
}

/** The user must come from `holdUser` in the same transaction, so that no concurrent revocation misses the grant. */
export async function createGrant(
  unit: UnitOfWork,
  issuance: Issuance,
  { user, context, device, sessionId, inBrowser }: NewGrant,
): Promise<Granted & { grantId: string }> {
  const { tenant, client } = issuance;
  const token = firstRefreshToken(unit.vault);
  const refreshable = mayRefresh(client);
  if (!refreshable) await countOwinSignIn(unit, client.id, user.id);
  const start = now();
  const expiry = refreshable ? refreshExpiry(client, start, start) : start;
  const place = (inBrowser && sessionId) || token.grantId;
  const sid = context.scopes.includes('openid') ? sidOf(unit, issuance, user.id, place) : null;
  if (sid && inBrowser && client.settings.backchannel_logout_uri) await withdrawLogout(unit, sid);
  const row = {
    id: token.grantId,
    tenant_id: tenant.id,
    user_id: user.id,
    client_id: client.id,
    session_id: sessionId,
    tenant_generation: tenant.generation,
    client_generation: client.generation,
    scopes: context.scopes,
    resources: context.resources,
    auth_time: context.authTime,
    amr: context.amr,
    roles: user.roles,
    refresh_hash: refreshable ? token.hash : null,
    address: device.address,
    user_agent: device.userAgent,
    created_at: start,
    used_at: start,
    access_expires_at: fromEpochSeconds(issuance.expiresAt),
    refresh_expires_at: expiry,
    delete_at: deletionTime(issuance, expiry),
    dpop_key: refreshKeyOf(issuance),
    sid,
  };
  const insert = insertInto('grants', row, 'RETURNING mark AS id');
  const { id } = await queryOne<{ id: string }>(unit.tx, ...insert, PREPARED);
  await emit(unit, { type: 'grant.created', userId: user.id, clientId: client.id, scope: context.scopes.join(' ') });
  return { grantId: token.grantId, revocationId: id, sid, refreshToken: refreshable ? token.text : undefined };
}
