import type { Vault } from '../../../platform/storage/vault.ts';
import type { LegacyHash } from './legacy-hash.ts';

const PREFIX = 'legacy:';

const context = (tenantId: string, userId: string): string => `old password hash of ${tenantId} ${userId}`;

/** What goes in `users.password_hash`. It is encrypted, because many old hashes are quick to crack from a dump. */
export const sealHash = (vault: Vault, tenantId: string, userId: string, legacy: LegacyHash): string =>
  PREFIX + vault.seal(context(tenantId, userId), legacy).toString('base64');

/** Nothing for a hash of our own. Throws if it was altered, or sealed for another user. */
export function openHash(vault: Vault, tenantId: string, userId: string, stored: string): LegacyHash | undefined {
  if (!stored.startsWith(PREFIX)) return undefined;
  return vault.open<LegacyHash>(context(tenantId, userId), Buffer.from(stored.slice(PREFIX.length), 'base64'));
}
