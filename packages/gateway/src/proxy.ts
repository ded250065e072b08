import {
  type ClientRequest,
  Agent as HttpAgent,
  type IncomingHttpHeaders,
  type IncomingMessage,
  STATUS_CODES,
} from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { Socket } from 'node:net';
import { Refusal } from '@grantwell/shared/errors';
import { callerAddress, requestId } from '@grantwell/shared/http/requests';
import { createProxyServer } from 'http-proxy-3';
import type { Context } from 'koa';
import { answerError } from './answer-errors.ts';
import { underOurOrigins } from './cross-origin.ts';
import { callersHeaders, keptPrivate, upstreamsHeaders } from './headers.ts';
import type { GatewaySettings } from './requests/settings.ts';
import { isWebSocket } from './requests/web-sockets.ts';

export interface ReverseProxy {
  /** Resolves once the answer has begun, with whether it is the upstream's. `added` are the gateway's own headers. */
  pass(ctx: Context, added: Record<string, string>, guarded?: boolean): Promise<boolean>;
  close(): void;
}

const failed = (cause: unknown): Refusal =>
  new Refusal(502, 'The service behind the gateway failed to answer.', { code: 'upstream_failed', cause });

const timedOut = (seconds: number): Refusal =>
  new Refusal(504, `The service behind the gateway was silent for ${seconds} s.`, { code: 'upstream_timeout' });

const UPGRADE = { connection: 'Upgrade', upgrade: 'websocket' };
const ignore = (): void => {};

/** Adds back-pressure: the library writes a refused handshake's answer as fast as it comes, however slow the caller. */
function keepPace(answer: IncomingMessage, socket: Socket): void {
  answer.on('data', () => socket.writableNeedDrain && answer.pause());
  socket.on('drain', () => answer.resume());
}

export function createProxy(settings: GatewaySettings, target: string): ReverseProxy {
  const base = new URL(target).href.replace(/\/$/, '');
  const { origin } = new URL(base);
  // An idle connection is dropped before any common server would drop it, which could fail a request just sent.
  const agent = new (base.startsWith('https:') ? HttpsAgent : HttpAgent)({ keepAlive: true, timeout: 1000 });
  // With toProxy the path goes out as the rules read it, and is not parsed again.
  const proxy = createProxyServer({ target: base, toProxy: true, changeOrigin: true });
  const passing = new WeakMap<IncomingMessage, { headers: IncomingHttpHeaders; follow(sent: ClientRequest): void }>();
  // Replaces the library's headers: it gives a chunked DELETE a length of 0, which makes the body the next request.
  proxy.on('start', (request) => Object.assign(request, { headers: passing.get(request)?.headers }));
  proxy.on('proxyReq', (sent, request) => passing.get(request)?.follow(sent));
  proxy.on('proxyReqWs', (sent, request) => passing.get(request)?.follow(sent));
  proxy.on('error', ignore);

  /** Rewrites a Location under the upstream's URL, whether absolute or a path, to the gateway's public URL. */
  function forCallers(location: string): string {
    const full = /^\/(?![/\\])/.test(location) && base !== origin ? origin + location : location;
    const rest = full.slice(base.length);
    return full.startsWith(base) && /^([/?#]|$)/.test(rest) ? settings.url + rest : location;
  }

  /** Rewrites the status and headers of the upstream's answer, just before the library copies them to the caller. */
  function adopt(ctx: Context, answer: IncomingMessage, guarded: boolean): void {
    const cookies = [ctx.res.getHeader('Set-Cookie') ?? []].flat().map(String);
    const { location } = answer.headers;
    ctx.remove('X-Content-Type-Options');
    ctx.res.statusCode = answer.statusCode ?? 502;
    answer.statusMessage = STATUS_CODES[ctx.status] ?? 'Unknown';
    const theirs = upstreamsHeaders(settings.origins ? underOurOrigins(ctx, answer.headers) : answer.headers, cookies);
    answer.headers = {
      ...(guarded ? keptPrivate(theirs) : theirs),
      ...(location && { location: forCallers(location) }),
      ...(ctx.status === 101 ? UPGRADE : { connection: ctx.res.shouldKeepAlive ? 'keep-alive' : 'close' }),
    };
  }

  function pass(ctx: Context, added: Record<string, string>, guarded = false): Promise<boolean> {
    const { req: request, res: response, socket } = ctx;
    const [webSocket, given] = [isWebSocket(request), request.headers];
    if (!/^chunked$/i.test(given['transfer-encoding'] ?? 'chunked'))
      throw new Refusal(400, 'Transfer-Encoding can only be chunked.');
    const trace = { 'X-Forwarded-For': callerAddress(ctx), 'X-Request-Id': requestId(ctx) };
    const headers = { ...callersHeaders(given), ...added, ...trace, ...(webSocket && UPGRADE) };
    ctx.respond = false;
    if (socket.destroyed) return Promise.resolve(false);

    return new Promise((resolve) => {
      let [outgoing, begun]: [ClientRequest | undefined, boolean] = [undefined, false];
      const silence = setTimeout(() => fail(timedOut(settings.timeout)), settings.timeout * 1000);

      function begin(passed: boolean): void {
        begun = true;
        clearTimeout(silence);
        resolve(passed);
      }

      // Answers at once instead of throwing, since the library closes a WebSocket's connection when this returns.
      function fail(refusal: Refusal): void {
        if (begun) return;
        begin(false);
        outgoing?.destroy();
        answerError(settings, ctx, refusal);
        response.end(typeof ctx.body === 'string' ? ctx.body : JSON.stringify(ctx.body));
        request.unpipe().resume();
      }

      function follow(sent: ClientRequest): void {
        outgoing = sent;
        // Ends the upstream request if the caller goes, even after a whole answer: the upload may be unfinished.
        const abandon = (): unknown => sent.destroy();
        socket.once('close', abandon);
        sent.once('close', () => {
          socket.off('close', abandon);
          fail(failed('the connection was closed'));
        });
        // Before the library's listeners, which write the answer out.
        sent.prependOnceListener('response', (answer) => {
          if ((answer.statusCode ?? 0) < 200) {
            sent.removeAllListeners('response');
            return fail(failed('the status is not valid'));
          }
          adopt(ctx, answer, guarded);
          begin(true);
          // An answer that was cut short must not look whole.
          answer.once('close', () => answer.complete || socket.destroy());
          socket.setTimeout(settings.idle_timeout * 1000);
          if (webSocket) keepPace(answer, socket);
          // The headers go out at once, since an event stream may have no data yet.
          else if (!answer.headers['content-length']) process.nextTick(() => response.flushHeaders());
        });
        if (!webSocket) return;
        socket.once('timeout', () => socket.destroy());
        sent.prependOnceListener('upgrade', (answer, upstream) => {
          adopt(ctx, answer, guarded);
          begin(true);
          socket.once('close', () => upstream.destroy());
          socket.setTimeout(settings.idle_timeout * 1000);
        });
      }

      passing.set(request, { headers, follow });
      try {
        // A handshake stays out of the pool: even if it is refused, its connection may no longer speak HTTP.
        if (webSocket)
          proxy.ws(Object.assign(request, { headers }), socket, Buffer.alloc(0), {}, (error) => fail(failed(error)));
        else proxy.web(request, response, { agent }, (error) => fail(failed(error)));
      } catch (error) {
        fail(failed(error));
      }
      request.headers = given;
      request.on('data', () => begun || silence.refresh());
    });
  }

  return { pass, close: () => agent.destroy() };
}
