import { type ErrorListener, notify } from '../base/errors.ts';

/** A user of a shared key set or feed. It hears of failures through `onError`, and lets go when `stop` aborts. */
export interface Holder {
  onError: ErrorListener;
  stop: AbortSignal;
}

/**
 * Gives all who ask for one address the same instance, so that the load on an issuer does not grow with the
 * number of guards in a process. The instance is stopped when its last holder lets go.
 */
export function shareByAddress<Address, Shared>(
  start: (address: Address, all: Holder) => Shared,
): (address: Address, holder: Holder) => Shared {
  const running = new Map<string, { shared: Shared; holders: Set<Holder>; stopping: AbortController }>();

  const launch = (address: Address) => {
    const holders = new Set<Holder>();
    const stopping = new AbortController();
    const onError: ErrorListener = (error) => {
      for (const listener of new Set([...holders].map((holder) => holder.onError))) notify(listener, error);
    };
    return { shared: start(address, { onError, stop: stopping.signal }), holders, stopping };
  };

  return (address, holder) => {
    holder.stop.throwIfAborted();
    const key = JSON.stringify(address);
    const entry = running.get(key) ?? launch(address);
    running.set(key, entry);
    entry.holders.add(holder);
    holder.stop.addEventListener('abort', () => {
      entry.holders.delete(holder);
      if (entry.holders.size > 0) return;
      running.delete(key);
      entry.stopping.abort();
    });
    return entry.shared;
  };
}
