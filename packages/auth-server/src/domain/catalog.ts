import { LRUCache } from 'lru-cache';
import type { Batch } from '../platform/changes/follow.ts';
import type { Store } from '../platform/storage/store.ts';
import { type Client, findClient } from './clients/find.ts';
import { isRegisteredOrigin } from './clients/origins.ts';
import { type KeySet, loadKeySet } from './keys/key-set.ts';
import { findTenant, type Tenant } from './tenants/find.ts';
import { findHostClaim, type HostClaim } from './tenants/hosts.ts';

/** Tenants, clients and keys, from memory. Valid only after the follower's `fresh()`. */
export interface Catalog {
  tenant(id: string): Promise<Tenant | undefined>;
  hostClaim(host: string): Promise<HostClaim | undefined>;
  /** For use in an outage: `hostClaim` from memory alone, so it may be out of date. No promise if it was never asked. */
  rememberedClaim(host: string): Promise<HostClaim | undefined> | undefined;
  /** Undefined for a disabled client. */
  client(tenantId: string, id: string): Promise<Client | undefined>;
  keys(tenantId: string): Promise<KeySet>;
  knowsOrigin(tenantId: string, origin: string): Promise<boolean>;
  forget(batch: Batch): void;
}

/**
 * A cache of promises, so that a load which began before a change is forgotten with that change. Misses are kept apart
 * from hits, so that made-up names cannot push out real ones.
 */
function memo<Value>(max: number) {
  const found = new LRUCache<string, Promise<Value>>({ max });
  const missing = new LRUCache<string, Promise<Value>>({ max: 1000 });
  const loading = new Map<string, Promise<Value>>();
  const places = [found, missing, loading];
  return {
    get(key: string, load: () => Promise<Value>): Promise<Value> {
      const known = found.get(key) ?? missing.get(key) ?? loading.get(key);
      if (known) return known;
      const promise = load();
      const settle = (): boolean => loading.get(key) === promise && loading.delete(key);
      loading.set(key, promise);
      promise.then((value) => settle() && (value ? found : missing).set(key, promise), settle);
      return promise;
    },
    peek: (key: string): Promise<Value> | undefined => found.peek(key) ?? missing.peek(key),
    delete(key: string): void {
      for (const place of places) place.delete(key);
    },
    deleteUnder(prefix: string): void {
      for (const place of places) for (const key of [...place.keys()]) if (key.startsWith(prefix)) place.delete(key);
    },
    clear(): void {
      for (const place of places) place.clear();
    },
  };
}

export function createCatalog(store: Store): Catalog {
  const tenants = memo<Tenant | undefined>(2000);
  const hosts = memo<HostClaim | undefined>(4000);
  const keys = memo<KeySet>(2000);
  const clients = memo<Client | undefined>(10_000);
  const origins = memo<boolean>(2000);
  return {
    tenant: (id) => tenants.get(id, () => findTenant(store.db, store.rootIssuer, id)),
    hostClaim: (host) => hosts.get(host, () => findHostClaim(store.db, host)),
    rememberedClaim: hosts.peek,
    keys: (tenantId) => keys.get(tenantId, () => loadKeySet(store, tenantId)),
    async client(tenantId, id) {
      if (id.length > 255) return undefined;
      const client = await clients.get(`${tenantId} ${id}`, () => findClient(store.db, tenantId, id));
      return client?.disabled ? undefined : client;
    },
    knowsOrigin: (tenantId, origin) =>
      origins.get(`${tenantId} ${origin}`, () => isRegisteredOrigin(store.db, tenantId, origin)),
    forget({ whole, changes }) {
      if (whole) for (const cache of [tenants, hosts, keys, clients, origins]) cache.clear();
      if (changes.some(({ kind }) => kind === 'tenant')) hosts.clear();
      for (const { kind, tenantId, subject } of changes) {
        if (kind === 'tenant') tenants.delete(tenantId);
        if (kind === 'keys') keys.delete(tenantId);
        if (kind !== 'client') continue;
        // A change that names no client is about all of the tenant's clients.
        if (subject) clients.delete(`${tenantId} ${subject}`);
        else clients.deleteUnder(`${tenantId} `);
        origins.clear();
      }
    },
  };
}
