import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from '@grantwell/shared/errors';

/** A request to decide: the gateway's own, or the one that a proxy asks about. */
export interface Call {
  method: string;
  /** The path and query, as they were sent. */
  target: string;
  headers: IncomingHttpHeaders;
}

/** Normalises a header's name, since CGI-style servers read `X_Auth_Roles` and `X.Auth.Roles` as `X-Auth-Roles`. */
export const plainName = (header: string): string => header.replace(/[^a-z\d]/g, '-');

export const pathOf = (target: string): string => target.split('?', 1)[0] ?? '';

const OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override'];

/** The request's method, and every method that an override header or parameter asks a framework to use instead. */
export function methodsOf({ method, target, headers }: Call): string[] {
  const query = new URLSearchParams(target.slice(pathOf(target).length).replaceAll(';', '&'));
  const overrides = [
    ...Object.entries(headers).filter(([name]) => OVERRIDES.includes(plainName(name))),
    // PHP reads `.method` as `_method` and ends a name at NUL, and qs takes the brackets off `[_method]`.
    ...[...query].filter(([name]) => /^[ []*[_.]method\b/i.test(name)),
  ].flatMap(([, value]) => String(value).split(','));
  const methods = [method, ...overrides].map((name) => name.trim().toUpperCase()).filter(Boolean);
  // `DELETE#x` would miss the routes for DELETE, and a server may still read it as that.
  if (methods.some((name) => /[^\w-]/.test(name)))
    throw new Refusal(400, 'A method override must be the name of a method.', { code: 'ambiguous_method' });
  return [...new Set(methods)];
}
