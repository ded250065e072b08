import { Unavailable } from '@grantwell/shared/errors';
import { createSemaphore } from '@grantwell/shared/semaphore';

/** Few, since a tenant that the issuer has not loaded yet costs it some work. The others wait. */
const AT_ONCE = 8;
const WAITING = { most: 2000, ms: 15_000 };
const MISSES_A_SECOND = { byAddress: 10, inAll: 100 };

const tooMany = (): Unavailable => new Unavailable('Too many tenants are being looked up. Try again shortly.');

export type LimitLookup = (address: string, lookUp: () => Promise<string | undefined>) => Promise<string | undefined>;

/**
 * Anyone can name a tenant, so lookups that find none are rate-limited. The limit for one address is far below
 * the overall limit, so one caller cannot keep others from reaching a real tenant.
 */
export function limitLookups(): LimitLookup {
  const queue = createSemaphore(AT_ONCE);
  let second = { number: 0, inAll: 0, byAddress: new Map<string, number>() };
  const misses = () => {
    const number = Math.floor(Date.now() / 1000);
    if (number !== second.number) second = { number, inAll: 0, byAddress: new Map() };
    return second;
  };
  function requireRation(address: string): void {
    const { inAll, byAddress } = misses();
    if (inAll >= MISSES_A_SECOND.inAll || (byAddress.get(address) ?? 0) >= MISSES_A_SECOND.byAddress) throw tooMany();
  }
  const lookUpInTurn: LimitLookup = async (address, lookUp) => {
    requireRation(address);
    let found: string | undefined;
    try {
      found = await lookUp();
      return found;
    } finally {
      if (found === undefined) {
        const now = misses();
        now.inAll++;
        now.byAddress.set(address, (now.byAddress.get(address) ?? 0) + 1);
      }
    }
  };
  return async (address, lookUp) => {
    requireRation(address);
    if (queue.waiting() >= WAITING.most) throw tooMany();
    return queue.run(() => lookUpInTurn(address, lookUp), { ms: WAITING.ms, giveUp: tooMany });
  };
}
