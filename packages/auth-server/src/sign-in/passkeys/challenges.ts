import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { browserId } from '../../http/pages/forms.ts';
import { records } from '../../platform/storage/records.ts';
import { randomSecret, type Vault } from '../../platform/storage/vault.ts';
import { epochSeconds, MINUTE } from '../../platform/time/clock.ts';

export const CHALLENGE_LIFETIME = 5 * MINUTE;

/** A challenge that we made for this browser and purpose, and that has not expired. It may have been spent. */
export interface Challenge {
  /** The challenge as the browser sent it, in base64url. */
  text: string;
  /** Of any number of callers, on any node, one gets true. */
  spend(unit: UnitOfWork): Promise<boolean>;
}

const sealedFor = (ctx: TenantContext, purpose: string): string =>
  `passkey challenge of ${ctx.state.tenant.id} in ${browserId(ctx)} to ${purpose}`;

/** A challenge is sealed, not stored, so that asking for challenges costs the database nothing. */
export const makeChallenge = (vault: Vault, ctx: TenantContext, purpose: string): Uint8Array<ArrayBuffer> =>
  new Uint8Array(vault.seal(sealedFor(ctx, purpose), [randomSecret(), epochSeconds() + CHALLENGE_LIFETIME]));

/** The challenge that a browser's `clientDataJSON` answers. Whether it was signed is for the caller to check. */
export function openChallenge(
  vault: Vault,
  ctx: TenantContext,
  purpose: string,
  clientData: string,
): Challenge | undefined {
  try {
    const text: string = JSON.parse(Buffer.from(clientData, 'base64url').toString()).challenge;
    if (typeof text !== 'string') return undefined;
    const [id, expiry] = vault.open<[string, number]>(sealedFor(ctx, purpose), Buffer.from(text, 'base64url'));
    if (expiry <= epochSeconds()) return undefined;
    // The record of spending outlives the challenge, since another node's clock may be behind.
    const spend = ({ tx, tenant }: UnitOfWork) =>
      records(tx, vault, tenant.id, 'passkey challenge').putOnce(id, true, 2 * CHALLENGE_LIFETIME);
    return { text, spend };
  } catch {
    return undefined;
  }
}
