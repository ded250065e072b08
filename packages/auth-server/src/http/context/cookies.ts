import { publicPath } from '@grantwell/shared/http/public-path';
import { after } from '../../platform/time/clock.ts';
import type { TenantContext } from './request.ts';

/** Cookies follow the issuer's scheme, not the connection's, which is plain behind a proxy that ends TLS. */
export function cookieJar(ctx: TenantContext): TenantContext['cookies'] {
  ctx.cookies.secure = ctx.state.tenant.issuer.startsWith('https:');
  return ctx.cookies;
}

/** The name holds the tenant's id, as the default tenant's path covers all others. Prefixes: RFC 6265bis §4.1.3. */
function nameAndPath(ctx: TenantContext, use: string): { name: string; path: string } {
  const { tenant } = ctx.state;
  const path = publicPath(tenant.issuer) || '/';
  const prefix = !cookieJar(ctx).secure ? '' : path === '/' ? '__Host-' : '__Secure-';
  return { name: `${prefix}grantwell-${use}.${tenant.id}`, path };
}

/** Each of our cookies holds one random secret. A value of any other shape is ignored. */
export function readCookie(ctx: TenantContext, use: string): string | undefined {
  return ctx.cookies.get(nameAndPath(ctx, use).name, { signed: false })?.match(/^[\w-]{43}$/)?.[0];
}

/** A `secret` of `null` removes the cookie. */
export function writeCookie(ctx: TenantContext, use: string, secret: string | null, lifetime = 0): void {
  const { name, path } = nameAndPath(ctx, use);
  const expires = after(lifetime);
  cookieJar(ctx).set(name, secret, { path, expires, httpOnly: true, sameSite: 'lax', signed: false, overwrite: true });
}
