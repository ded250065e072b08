import { Refusal } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Context } from 'koa';
import { identityHeaders, isIdentityHeader } from './headers.ts';
import { type AnyGuard, admit } from './requests/admit.ts';
import { type Call, pathOf, plainName } from './requests/call.ts';
import { type GatewaySettings, OWN_PATH } from './requests/settings.ts';
import { rulesFor } from './rules.ts';

const AUTH_PATH = `${OWN_PATH}/auth`;
/** ingress-nginx adds this to every question. It holds a URL, and is none of the headers that name the caller. */
const INGRESS_REDIRECT = 'x-auth-request-redirect';
const METHOD = ['x-forwarded-method', 'x-original-method'];
const TARGET = ['x-forwarded-uri', 'x-original-uri', 'x-original-url', 'x-rewrite-url'];

const refuse = (detail: string): Refusal => new Refusal(403, detail, { code: 'bad_forward_auth' });

/** A proxy names the request in one way and passes the caller's headers on, so all that are present must agree. */
function agreed(ctx: Context, names: string[], known?: string): string {
  const values = Object.entries(ctx.req.headersDistinct)
    .flatMap(([name, list = []]) => (names.includes(plainName(name)) ? list : []))
    .map((value) => value.replace(/^https?:\/\/[\w.:[\]-]+(?=\/)/, ''));
  const first = known ?? values[0];
  if (!first) throw refuse(`The proxy must send ${names[0]} or ${names[1]}.`);
  if (values.some((value) => value !== first)) {
    throw refuse(`The headers ${names.join(', ')} disagree${known ? ' with the request' : ''}.`);
  }
  return first;
}

/** Envoy keeps the request's method, and appends its path and query to ours. Other proxies put them in headers. */
function callAskedAbout(ctx: Context): Call {
  const appended = ctx.url.startsWith(`${AUTH_PATH}/`);
  return {
    method: agreed(ctx, METHOD, appended ? ctx.method : undefined),
    target: agreed(ctx, TARGET, appended ? ctx.url.slice(AUTH_PATH.length) : undefined),
    headers: ctx.headers,
  };
}

export const isForwardAuth = (ctx: Context): boolean => ctx.path === AUTH_PATH || ctx.url.startsWith(`${AUTH_PATH}/`);

/** Tells a proxy whether to pass a request on, and with which identity. */
export async function answerForwardAuth(settings: GatewaySettings, guard: AnyGuard, ctx: Context): Promise<void> {
  ctx.set('Cache-Control', 'no-store');
  const call = callAskedAbout(ctx);
  noteRequest(ctx, { about: `${call.method} ${pathOf(call.target)}`.slice(0, 200) });
  // The proxy overwrites only the X-Auth-* headers that it is set up to copy, and would pass on a caller's others.
  if (Object.keys(ctx.headers).some((name) => isIdentityHeader(name) && name !== INGRESS_REDIRECT)) {
    throw refuse('A caller may not send X-Auth-* headers.');
  }
  try {
    const principal = await admit(guard, call, rulesFor(settings, call));
    ctx.set(identityHeaders(principal));
    ctx.body = '';
  } catch (error) {
    // nginx turns any refusal but 401 and 403 into a 500.
    throw error instanceof Refusal && error.status === 400
      ? new Refusal(403, error.message, { code: error.code })
      : error;
  }
}
