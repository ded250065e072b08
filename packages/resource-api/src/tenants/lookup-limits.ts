import { Unavailable } from '@grantwell/shared/errors';

const AT_ONCE = 64;
const MISSES_A_SECOND = { byAddress: 10, inAll: 100 };

export type LimitLookup = (address: string, lookUp: () => Promise<string | undefined>) => Promise<string | undefined>;

/**
 * Anyone can name a tenant, so lookups that find none are rate-limited. The limit for one address is far below
 * the overall limit, so one caller cannot keep others from reaching a real tenant.
 */
export function limitLookups(): LimitLookup {
  let running = 0;
  let second = { number: 0, inAll: 0, byAddress: new Map<string, number>() };
  const misses = () => {
    const number = Math.floor(Date.now() / 1000);
    if (number !== second.number) second = { number, inAll: 0, byAddress: new Map() };
    return second;
  };
  return async (address, lookUp) => {
    const { inAll, byAddress } = misses();
    const spent = inAll >= MISSES_A_SECOND.inAll || (byAddress.get(address) ?? 0) >= MISSES_A_SECOND.byAddress;
    if (spent || running >= AT_ONCE) throw new Unavailable('Too many tenants are being looked up. Try again shortly.');
    let found: string | undefined;
    running++;
    try {
      found = await lookUp();
      return found;
    } finally {
      running--;
      if (found === undefined) {
        const now = misses();
        now.inAll++;
        now.byAddress.set(address, (now.byAddress.get(address) ?? 0) + 1);
      }
    }
  };
}
