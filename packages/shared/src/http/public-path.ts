import type { Middleware } from 'koa';
import { Refusal } from '../errors.ts';
import { mayLackPrefix } from './mounted.ts';

const ALSO_AT_ROOT = new Set(['/healthz', '/readyz', '/openapi.json', '/docs']);

/** The path of a public URL with no trailing slash: empty, or such as `/shop`. */
export const publicPath = (url: string): string => new URL(url).pathname.replace(/\/$/, '');

/** Whether `path` is `prefix` itself, or lies below it. */
export const isUnder = (prefix: string, path: string): boolean => `${path}/`.startsWith(`${prefix}/`);

/** Takes the public URL's path off `ctx.path`. Outside that path only the probes and the documentation answer. */
export function underPublicPath(url: string): Middleware {
  const prefix = publicPath(url);
  return (ctx, next) => {
    if (prefix === '' || ALSO_AT_ROOT.has(ctx.path)) return next();
    if (isUnder(prefix, ctx.path)) ctx.path = ctx.path.slice(prefix.length) || '/';
    else if (mayLackPrefix(ctx)) ctx.originalUrl = prefix + ctx.originalUrl;
    else throw new Refusal(404, `This server is under ${prefix}/.`);
    return next();
  };
}
