import type { IncomingHttpHeaders } from 'node:http';
import type { Principal } from '@grantwell/guard';
import { plainName } from './requests/call.ts';

/** RFC 9110 §7.6.1. Transfer-Encoding stays, since it tells Node to frame the body again. */
const HOP_BY_HOP = /^(connection|keep-alive|te|trailer|upgrade|http2-settings|expect|proxy(-.*)?)$/;
const FRAMING = ['content-length', 'transfer-encoding'];

/** Headers that only a proxy may set. Some frameworks route by X-Original-URL or X-Rewrite-URL instead of the path. */
const PROXY_ONLY = /^(forwarded|x-forwarded-.*|x-real-ip|x-original-.*|x-rewrite-url|x-request-id)$/;

/** Matches the gateway's cookies and the issuer's, since on localhost a browser sends cookies to every port. */
const OUR_COOKIE = /^\s*(__Host-|__Secure-)?grantwell-/i;

export const isIdentityHeader = (name: string): boolean => plainName(name).startsWith('x-auth-');

/** Printable ASCII stays, except the comma that separates roles and the percent sign itself. */
const asText = (value: string): string =>
  value.replace(/[^!-~]+|[%,]/g, (odd) => Buffer.from(odd).toString('hex').toUpperCase().replace(/../g, '%$&'));

export const identityHeaders = (principal: Principal | undefined): Record<string, string> => ({
  'X-Auth-Subject': asText(principal?.subject ?? ''),
  'X-Auth-Client': asText(principal?.clientId ?? ''),
  'X-Auth-Tenant': asText(principal?.tenant ?? ''),
  'X-Auth-Roles': principal?.roles.map(asText).join(',') ?? '',
  'X-Auth-Scopes': principal?.scopes.map(asText).join(' ') ?? '',
});

/** Drops hop-by-hop headers. Framing stays even if Connection names it, or the body would be read as a request. */
function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const named = (headers.connection ?? '')
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  const stays = (name: string): boolean => FRAMING.includes(name) || !(HOP_BY_HOP.test(name) || named.includes(name));
  return Object.fromEntries(Object.entries(headers).filter(([name]) => stays(name)));
}

/** The caller's headers that may go to the upstream. */
export function callersHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const { cookie = '', ...rest } = endToEnd(headers);
  const cookies = cookie
    .split(';')
    .filter((pair) => !OUR_COOKIE.test(pair))
    .join(';')
    .trim();
  const allowed = Object.entries(rest).filter(([name]) => !isIdentityHeader(name) && !PROXY_ONLY.test(plainName(name)));
  return { ...Object.fromEntries(allowed), ...(cookies && { cookie: cookies }) };
}

/** The upstream's headers that may go to the caller. `cookies` are the gateway's own, which no cache may keep. */
export function upstreamsHeaders(headers: IncomingHttpHeaders, cookies: string[]): IncomingHttpHeaders {
  const theirs = headers['set-cookie']?.filter((line) => !OUR_COOKIE.test(line)) ?? [];
  return {
    ...endToEnd(headers),
    'set-cookie': [...theirs, ...cookies],
    ...(cookies.length > 0 && { 'cache-control': 'no-store' }),
  };
}

/** What a CDN or nginx obeys in place of Cache-Control. */
const FOR_SHARED_CACHES = /^(.+-cache-control|surrogate-control|edge-control|x-accel-expires)$/;
const ON_SHARING = /^(public|private|s-maxage)(=|$)/i;

/**
 * A shared cache would hand a guarded answer to the next caller, and a service with no auth code does not know to
 * forbid that. RFC 9111 §3.5 covers neither a cookie nor a token in the query (RFC 6750 §2.3).
 */
export function keptPrivate(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const directives = (headers['cache-control']?.match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((one) => one.trim());
  const kept = directives.filter((one) => one && !ON_SHARING.test(one));
  return {
    ...Object.fromEntries(Object.entries(headers).filter(([name]) => !FOR_SHARED_CACHES.test(name))),
    'cache-control': (kept.includes('no-store') ? kept : ['private', ...kept]).join(', '),
  };
}
