import type { Actor, Store } from '../../platform/storage/store.ts';
import { countTry, type Limit, networkOf, readCounts, throttle } from '../../platform/storage/throttle.ts';
import { HOUR, MINUTE } from '../../platform/time/clock.ts';
import { nameKey } from '../fields/names.ts';
import type { Tenant } from '../tenants/find.ts';

const BY_ADDRESS: Limit = { name: 'mail-address', tries: 30, seconds: 10 * MINUTE };
const BY_BOTH: Limit = { name: 'mail-both', tries: 5, seconds: 15 * MINUTE };
const BY_RECIPIENT: Limit = { name: 'mail-recipient', tries: 20, seconds: HOUR };

/**
 * Counts a request that makes us send mail, whether or not the recipient has an account. Once the recipient's limit is
 * reached, each network address may still ask once. So a stranger can neither flood a mailbox nor block its mail.
 * `admit` may refuse the request, which then counts against the network address alone.
 */
export async function countMailRequest(
  store: Store,
  tenant: Tenant,
  actor: Actor,
  recipient: string,
  admit?: () => Promise<unknown>,
): Promise<void> {
  const address = `${tenant.id} ${networkOf(actor.address ?? '')}`;
  const name = `${tenant.id} ${nameKey(recipient)}`;
  const count = (limit: Limit, key: string): Promise<void> => throttle(store, limit, key, 'requests for mail');
  await count(BY_ADDRESS, address);
  await admit?.();
  const flooded = (await readCounts(store, [[BY_RECIPIENT, name]])).some((sent) => sent.count >= BY_RECIPIENT.tries);
  await count(flooded ? { ...BY_BOTH, tries: 1 } : BY_BOTH, `${address} ${name}`);
  // Last, so that one address's refused requests do not use up the recipient's share.
  await countTry(store, BY_RECIPIENT, name);
}
