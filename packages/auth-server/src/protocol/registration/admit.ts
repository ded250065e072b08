import { Refusal } from '@grantwell/shared/errors';
import { findClient } from '../../domain/clients/find.ts';
import { spendInitialAccessToken } from '../../domain/clients/initial-access-tokens.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { type Limit, networkOf, throttle } from '../../platform/storage/throttle.ts';
import { sameBytes, type Vault } from '../../platform/storage/vault.ts';
import { HOUR } from '../../platform/time/clock.ts';
import { bearerToken, challenge } from '../callers/bearer.ts';

const BY_ADDRESS = { name: 'register-address', tries: 50, seconds: HOUR };
const BY_TENANT = { name: 'register-tenant', tries: 1000, seconds: HOUR };
const BY_CLIENT = { name: 'register-change', tries: 50, seconds: HOUR };

/** Counts a try inside the transaction, so that a refused request uses up none of the limit. */
const countIn = ({ tx, vault, tenant }: UnitOfWork, limit: Limit, key: string, what: string): Promise<void> =>
  throttle({ db: tx, vault }, limit, `${tenant.id} ${key}`, what);

export const throttleChanges = (unit: UnitOfWork, id: string): Promise<void> =>
  countIn(unit, BY_CLIENT, id, 'changes to this client');

/** Refuses a caller who may not register, before the body is read. */
export function requireRegistration(ctx: TenantContext): void {
  const mode = ctx.state.tenant.settings.client_registration;
  if (mode === 'closed') throw new Refusal(403, 'Client registration is closed.', { code: 'access_denied' });
  if (mode === 'token' && !bearerToken(ctx)) throw challenge(ctx, 401, 'registration needs an initial access token');
}

/** An initial access token has its own number of uses. Without one, the caller is rate-limited. */
export async function admitRegistration<Added>(
  unit: UnitOfWork,
  ctx: TenantContext,
  add: () => Promise<Added>,
): Promise<Added> {
  const token = bearerToken(ctx);
  if (!token) {
    await countIn(unit, BY_ADDRESS, networkOf(unit.actor.address ?? ''), 'registrations from this address');
  } else if (!(await spendInitialAccessToken(unit, token))) {
    throw challenge(ctx, 401, 'the initial access token is unknown, used up or expired', 'invalid_token');
  }
  const added = await add();
  // Last, because every other registration waits for this count until the transaction ends.
  if (!token) await countIn(unit, BY_TENANT, '', 'registrations');
  return added;
}

export const hashRegistrationToken = (vault: Vault, tenantId: string, token: string): Buffer =>
  vault.hash(`registration of ${tenantId}`, token);

/** RFC 7592 §2: a client that does not exist gets the same 401 as a wrong token. */
export async function admitRegistered({ db, vault }: Store, ctx: TenantContext, id: string) {
  const { tenant } = ctx.state;
  const token = bearerToken(ctx);
  if (!token) throw challenge(ctx, 401, 'no registration access token was sent');
  const client = await findClient(db, tenant.id, id);
  const hash = hashRegistrationToken(vault, tenant.id, token);
  if (!client?.registrationHash || !sameBytes(client.registrationHash, hash)) {
    throw challenge(ctx, 401, 'the registration access token is refused', 'invalid_token');
  }
  if (client.disabled) throw new Refusal(403, 'An administrator has disabled this client.', { code: 'access_denied' });
  return { client, token };
}
