import type { Middleware } from 'koa';
import type { ReverseProxy } from './proxy.ts';
import { pathOf } from './requests/call.ts';

const ACCOUNT_PATHS = ['Register', 'ChangePassword', 'UserInfo', 'Logout'].map((name) => `/api/Account/${name}`);

/** Passes OWIN's token and account paths to the issuer unguarded, since the issuer checks those requests itself. */
export function passOwinPaths(tokenPaths: string[], issuer: ReverseProxy): Middleware {
  const paths = new Set([...tokenPaths, ...ACCOUNT_PATHS].map((path) => path.toLowerCase()));
  return (ctx, next) => (paths.has(pathOf(ctx.url).toLowerCase().replace(/\/$/, '')) ? issuer.pass(ctx, {}) : next());
}
