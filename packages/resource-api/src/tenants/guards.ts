import { createGuard, type Guard, type GuardOptions } from '@grantwell/guard';
import { Refusal, Unavailable } from '@grantwell/shared/errors';
import type { Log } from '@grantwell/shared/logging';
import type { Settings } from '@grantwell/shared/settings';
import { LRUCache } from 'lru-cache';
import { findIssuer } from './find-issuer.ts';
import { limitLookups } from './lookup-limits.ts';
import { DEFAULT_TENANT, tenantUrl } from './paths.ts';

const MAX_TENANTS = 2000;
const RECHECK_MS = 60_000;
const REMEMBER_UNKNOWN_MS = 1000;
const SOONEST_RECHECK_MS = 1000;

export interface TenantGuards {
  /** Refuses with 404 for a tenant that the issuer does not have, and with 503 when it cannot be asked. */
  guardFor(tenant: string, address: string): Promise<Pick<Guard, 'check' | 'metadataFor'>>;
  /** The default tenant's readiness. The others share its server and its revocation feed. */
  ready(): Promise<void>;
  close(): void;
}

interface KnownTenant {
  issuer: string;
  guard: Guard;
  checkedAt: number;
  checking?: Promise<void>;
}

/** A tenant gets a guard only once the issuer has confirmed it, so made-up names cannot push out real ones. */
export function tenantGuards(
  settings: Pick<Settings, 'issuer' | 'apiUrl' | 'apiMaxStaleness'>,
  log: Log,
  options: Pick<GuardOptions, 'metadata' | 'spendProof'>,
): TenantGuards {
  const open = (tenant: string, issuer: string): Guard =>
    createGuard({
      ...options,
      issuer,
      audience: tenantUrl(settings.apiUrl, tenant),
      maxStaleness: settings.apiMaxStaleness,
      ...(tenant !== DEFAULT_TENANT && { cacheSize: 200 }),
      onError: ({ message, code }) => log.warn({ tenant, code }, message),
    });
  const root = open(DEFAULT_TENANT, settings.issuer);
  const known = new LRUCache<string, KnownTenant>({ max: MAX_TENANTS, dispose: ({ guard }) => guard.close() });
  const unknown = new LRUCache<string, true>({ max: MAX_TENANTS, ttl: REMEMBER_UNKNOWN_MS });
  const lookups = new Map<string, Promise<void>>();
  const limited = limitLookups();
  let closed = false;

  const ask = (tenant: string) =>
    findIssuer(settings.issuer, tenant).catch((error: unknown) => {
      throw new Unavailable('The authorization server is unavailable. Try again shortly.', error);
    });

  function record(tenant: string, issuer: string | undefined): void {
    if (closed) return;
    if (issuer === undefined) {
      known.delete(tenant);
      unknown.set(tenant, true);
    } else if (issuer !== known.peek(tenant)?.issuer) {
      known.set(tenant, { issuer, guard: open(tenant, issuer), checkedAt: Date.now() });
    }
  }

  /** Requests that arrive together share one lookup. */
  function lookUp(tenant: string, address: string): Promise<void> {
    const lookup =
      lookups.get(tenant) ??
      limited(address, () => ask(tenant))
        .then((issuer) => record(tenant, issuer))
        .finally(() => lookups.delete(tenant));
    lookups.set(tenant, lookup);
    return lookup;
  }

  /** Asks for the tenant's issuer again, since a tenant can move or be deleted. A failure leaves the entry as it is. */
  function recheck(tenant: string, entry: KnownTenant, afterMs: number): Promise<void> | undefined {
    if (Date.now() - entry.checkedAt > afterMs) {
      entry.checkedAt = Date.now();
      entry.checking = ask(tenant)
        .then((issuer) => record(tenant, issuer))
        .catch((err: unknown) => log.debug({ tenant, err }, "A tenant's issuer could not be checked again"));
    }
    return entry.checking;
  }

  return {
    async guardFor(tenant, address) {
      if (tenant === DEFAULT_TENANT) return root;
      if (!known.has(tenant) && !unknown.has(tenant)) await lookUp(tenant, address);
      const entry = known.get(tenant);
      if (!entry) throw new Refusal(404, `There is no tenant ${tenant}.`);
      return {
        metadataFor(request) {
          void recheck(tenant, entry, RECHECK_MS);
          return entry.guard.metadataFor(request);
        },
        async check(request, rule) {
          const decision = await entry.guard.check(request, rule);
          // Only a token from another issuer waits for the recheck: it may be the first since the tenant moved.
          const foreign = !decision.allowed && decision.refusal.code === 'wrong_issuer';
          const checking = recheck(tenant, entry, foreign ? SOONEST_RECHECK_MS : RECHECK_MS);
          if (!foreign) return decision;
          await checking;
          const latest = known.get(tenant) ?? entry;
          return latest === entry ? decision : latest.guard.check(request, rule);
        },
      };
    },
    ready: () => root.ready(),
    close() {
      closed = true;
      root.close();
      known.clear();
    },
  };
}
