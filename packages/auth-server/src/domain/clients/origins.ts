import { anyRow, type Queryable } from '@grantwell/shared/database';
import { isLoopback } from '@grantwell/shared/loopback';
import { applicationType, type ClientSettings } from './settings.ts';

const anyPort = (url: URL): string | undefined =>
  url.protocol === 'http:' && isLoopback(url.hostname) ? `http://${url.hostname}:*` : undefined;

/** The origins that a client's pages may call from. A native client's loopback port is chosen at run time. */
export function originsOf(settings: ClientSettings): string[] {
  const native = applicationType(settings) === 'native';
  const implied = settings.redirect_uris
    .map((uri) => new URL(uri))
    .map((url) => (native && anyPort(url)) || url.origin);
  return [...new Set([...settings.allowed_origins, ...implied])].filter((origin) => origin !== 'null');
}

/** The entries of `originsOf` that would let this Origin header in. */
export function entriesFor(origin: string): string[] {
  const url = URL.parse(origin);
  if (!url || origin.includes('*')) return [];
  const wildcard = url.origin === origin && anyPort(url);
  return wildcard ? [origin, wildcard] : [origin];
}

export async function isRegisteredOrigin(db: Queryable, tenantId: string, origin: string): Promise<boolean> {
  const sql = 'SELECT FROM grantwell.clients WHERE tenant_id = $1 AND origins && $2 AND NOT disabled LIMIT 1';
  return anyRow(db, sql, [tenantId, entriesFor(origin)]);
}
