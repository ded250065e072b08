import { LRUCache } from 'lru-cache';
import type { Client, Tokens } from './client.ts';

/** How long requests with the old cookie may still arrive once the browser has shown the new one. */
const STRAGGLERS_MS = 60_000;
/** How long the old cookie is honoured if the new one is lost. Refreshing its token again would count as reuse. */
const UNDELIVERED_MS = 86_400_000;

export interface Renewals {
  /** The newest tokens that this process has got by refreshing a cookie's tokens, or else those tokens themselves. */
  latest(tokens: Tokens): Tokens;
  /** Concurrent callers share one refresh. Undefined if the grant has ended. */
  renew(tokens: Tokens): Promise<Tokens | undefined>;
}

/** Gives a process's requests with one cookie the same new tokens. Across processes, the issuer's grace period does. */
export function createRenewals(client: Client): Renewals {
  type Renewal = { tokens: Tokens; until: number };
  // Both caches are keyed by access token, which each refresh changes, even where the refresh token stays.
  const successors = new LRUCache<string, Renewal>({ max: 10_000 });
  const undelivered = new LRUCache<string, Renewal[]>({ max: 10_000 });
  const running = new Map<string, Promise<Tokens | undefined>>();

  async function renew({ access, refresh }: Tokens): Promise<Tokens | undefined> {
    const tokens = refresh ? await client.refresh(refresh) : undefined;
    if (!tokens || tokens.access === access) return tokens;
    const renewal = { tokens, until: Date.now() + UNDELIVERED_MS };
    successors.set(access, renewal);
    undelivered.set(tokens.access, [renewal, ...(undelivered.get(access) ?? [])].slice(0, 10));
    return tokens;
  }

  function follow(tokens: Tokens): Tokens {
    const next = successors.get(tokens.access);
    return next && next.until > Date.now() ? follow(next.tokens) : tokens;
  }

  return {
    latest(tokens) {
      for (const renewal of undelivered.get(tokens.access) ?? []) {
        renewal.until = Math.min(renewal.until, Date.now() + STRAGGLERS_MS);
      }
      undelivered.delete(tokens.access);
      return follow(tokens);
    },
    async renew(tokens) {
      const known = follow(tokens);
      if (known !== tokens) return known;
      const shared = running.get(tokens.access) ?? renew(tokens).finally(() => running.delete(tokens.access));
      running.set(tokens.access, shared);
      return shared;
    },
  };
}
