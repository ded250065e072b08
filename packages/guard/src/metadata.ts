import { isSafeUrl } from './base/download.ts';
import { type GuardedRequest, pathOf } from './base/request.ts';
import type { Settings } from './options/options.ts';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';

/** The document is public, so any page may read it. MCP clients add a header of their own, and so send a preflight. */
const CORS = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': '*' };

/** The whole answer to send. */
export interface MetadataAnswer {
  status: 200 | 204;
  headers: Record<string, string>;
  body: string | undefined;
}

/** RFC 9728 section 3.1: the well-known name goes between the host and the path. Only a URL can have metadata. */
export function metadataUrl({ audience, metadata }: Settings): string | undefined {
  if (!metadata || !isSafeUrl(audience) || /[?#]/.test(audience)) return undefined;
  const { origin, pathname } = new URL(audience);
  return origin + WELL_KNOWN + pathname.replace(/\/$/, '');
}

export function serveMetadata(settings: Settings): (request: GuardedRequest) => MetadataAnswer | undefined {
  const url = metadataUrl(settings);
  const path = url && new URL(url).pathname;
  const body = JSON.stringify({
    bearer_methods_supported: ['header'],
    dpop_signing_alg_values_supported: settings.algorithms,
    ...settings.metadata,
    resource: settings.audience,
    authorization_servers: [settings.issuer],
  });
  return (request) => {
    // Every request passes here, so the cheap test comes first.
    if (!path || !request.url?.includes(WELL_KNOWN) || pathOf(request)?.replace(/\/$/, '') !== path) return undefined;
    if (request.method === 'OPTIONS') return { status: 204, headers: { ...CORS }, body: undefined };
    if (request.method !== 'GET' && request.method !== 'HEAD') return undefined;
    return {
      status: 200,
      headers: { ...CORS, 'Content-Type': 'application/json', 'Cache-Control': 'max-age=60' },
      body,
    };
  };
}
