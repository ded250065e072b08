import type { Middleware } from 'koa';
import type { Passage } from './proxy.ts';
import { pathOf } from './requests/call.ts';

const ACCOUNT_PATHS = ['Register', 'ChangePassword', 'UserInfo', 'Logout'].map((name) => `/api/Account/${name}`);

/** Passes exactly these paths to the issuer, which decides them itself. */
export function passOwinPaths(tokenPaths: string[], issuer: Passage): Middleware {
  const paths = new Set([...tokenPaths, ...ACCOUNT_PATHS].map((path) => path.toLowerCase()));
  return (ctx, next) => (paths.has(pathOf(ctx.url).toLowerCase().replace(/\/$/, '')) ? issuer.pass(ctx, {}) : next());
}
