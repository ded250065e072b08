import { Refusal } from '@grantwell/shared/errors';
import type { Context } from 'koa';
import { isWebSocket } from '../requests/web-sockets.ts';

const READS = ['GET', 'HEAD', 'OPTIONS'];

/**
 * SameSite is not enough: another port or a sibling domain is the same site. A write or a WebSocket must show that it
 * comes from our own pages, and no other origin's script may read.
 */
export function refuseCrossSite(ctx: Context, url: string, methods: string[]): void {
  const origin = ctx.get('Origin');
  // Under `Referrer-Policy: no-referrer` a page's own forms send the origin "null".
  if (origin === url || ctx.get('Sec-Fetch-Site') === 'same-origin') return;
  if (!origin && !isWebSocket(ctx.req) && methods.every((method) => READS.includes(method))) return;
  throw new Refusal(403, `With the session cookie, this request must come from a page of ${url}.`, {
    code: 'cross_site_request',
  });
}
