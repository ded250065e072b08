import { Refusal } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Context } from 'koa';
import { identityHeaders, isIdentityHeader } from './headers.ts';
import { type AnyGuard, admit } from './requests/admit.ts';
import { type Call, pathOf, plainName } from './requests/call.ts';
import type { GatewaySettings } from './requests/settings.ts';
import { rulesFor } from './rules.ts';

const METHOD = ['x-forwarded-method', 'x-original-method'];
const TARGET = ['x-forwarded-uri', 'x-original-uri', 'x-original-url', 'x-rewrite-url'];

const refuse = (detail: string): Refusal => new Refusal(403, detail, { code: 'bad_forward_auth' });

/** A proxy sets its own header and passes the others on from the caller, so all that are present must agree. */
function agreed(ctx: Context, names: string[]): string {
  const values = Object.entries(ctx.req.headersDistinct)
    .flatMap(([name, list = []]) => (names.includes(plainName(name)) ? list : []))
    .map((value) => value.replace(/^https?:\/\/[\w.:[\]-]+(?=\/)/, ''));
  const [first] = values;
  if (!first) throw refuse(`The proxy must send ${names[0]} or ${names[1]}.`);
  if (values.some((value) => value !== first)) throw refuse(`The headers ${names.join(', ')} disagree.`);
  return first;
}

/** Tells nginx, Traefik or Caddy whether to pass a request on, and with which identity. */
export async function answerForwardAuth(settings: GatewaySettings, guard: AnyGuard, ctx: Context): Promise<void> {
  const call: Call = { method: agreed(ctx, METHOD), target: agreed(ctx, TARGET), headers: ctx.headers };
  noteRequest(ctx, { about: `${call.method} ${pathOf(call.target)}`.slice(0, 200) });
  // The proxy overwrites only the X-Auth-* headers that it is set up to copy, and would pass on a caller's others.
  if (Object.keys(ctx.headers).some(isIdentityHeader)) throw refuse('A caller may not send X-Auth-* headers.');
  try {
    const principal = await admit(guard, call, rulesFor(settings, call));
    ctx.set({ ...identityHeaders(principal), 'Cache-Control': 'no-store' });
    ctx.body = '';
  } catch (error) {
    // nginx turns any refusal but 401 and 403 into a 500.
    throw error instanceof Refusal && error.status === 400
      ? new Refusal(403, error.message, { code: error.code })
      : error;
  }
}
