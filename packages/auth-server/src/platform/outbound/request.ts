import { lookup } from 'node:dns';
import http, { type IncomingHttpHeaders, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { type AllowList, allowList, hostOf, isPlainlyPrivate, isPrivateAddress } from './private-addresses.ts';

/** The URL leads where it may not. Trying again is of no use. */
export class ForbiddenAddress extends Error {}

export interface OutboundRequest {
  method?: 'GET' | 'POST';
  headers: Record<string, string>;
  body?: string;
  /** Refuses private addresses, but for GRANTWELL_FETCH_ALLOW. Set it for any URL that the operator did not choose. */
  publicOnly: boolean;
  /** Ends the request, and the reading of its answer. */
  signal: AbortSignal;
  /** How many bytes of the answer to read. None by default. */
  read?: number;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
  /** Whether the body went on past `read`. */
  cut: boolean;
}

export interface Outbound {
  /** Follows no redirect, and speaks plain HTTP to private addresses only. */
  send(url: URL, request: OutboundRequest): Promise<Answer>;
  /** Whether `publicOnly` is sure to refuse the URL. Any other may still resolve to a private address. */
  isPlainlyClosed(url: string): boolean;
}

/** Less than the five seconds after which many servers close an idle connection. */
const IDLE_MS = 4000;

function faultOf(url: URL, address: string, publicOnly: boolean, allowed: AllowList): ForbiddenAddress | null {
  if (!isPrivateAddress(address)) {
    return url.protocol === 'https:'
      ? null
      : new ForbiddenAddress('the URL leads to a public address, so it must be https');
  }
  const open = !publicOnly || allowed.has(hostOf(url)) || allowed.has(address);
  return open ? null : new ForbiddenAddress('the URL must lead to a public address');
}

/** Checks the very addresses that are then connected to, so a name cannot change its meaning in between. */
const checkedLookup =
  (check: (address: string) => Error | null): LookupFunction =>
  (host, options, done) =>
    lookup(host, options, (error, found, family) => {
      if (error) return done(error, found, family);
      const addresses = typeof found === 'string' ? [found] : found.map(({ address }) => address);
      done(addresses.map(check).find(Boolean) ?? null, found, family);
    });

function exchange(url: URL, options: RequestOptions, body: string | undefined): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let answered = false;
    const request = (url.protocol === 'https:' ? https : http).request(url, options, (response) => {
      answered = true;
      resolve(response);
    });
    request.on('error', (error: NodeJS.ErrnoException) => {
      // The other side closed a kept connection just as it was taken. A new one settles whether it is really down.
      const stale = !answered && request.reusedSocket && (error.code === 'ECONNRESET' || error.code === 'EPIPE');
      if (stale) resolve(exchange(url, { ...options, agent: false }, body));
      else reject(error);
    });
    // After 101 Switching Protocols, Node emits nothing else, and no longer heeds the signal.
    request.on('close', () => reject(new Error('the connection was closed with no answer')));
    request.end(body);
  });
}

async function readAnswer(response: IncomingMessage, most: number): Promise<Answer> {
  const chunks: Buffer[] = [];
  let length = 0;
  if (most === 0) response.destroy();
  else {
    for await (const chunk of response) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > most) break;
    }
  }
  const body = Buffer.concat(chunks).toString('utf8', 0, most);
  return { status: response.statusCode ?? 0, headers: response.headers, body, cut: length > most };
}

/** `allow` is GRANTWELL_FETCH_ALLOW. */
export function createOutbound(allow: string[]): Outbound {
  const allowed = allowList(allow);
  const pools = (): Record<string, http.Agent> => {
    const options = { keepAlive: true, timeout: IDLE_MS };
    return { 'http:': new http.Agent(options), 'https:': new https.Agent(options) };
  };
  // Apart, so that no connection which was opened for the operator's URL is used for a stranger's.
  const agents = { trusted: pools(), publicOnly: pools() };
  return {
    async send(url, { method = 'POST', headers, body, publicOnly, signal, read = 0 }) {
      const check = (address: string) => faultOf(url, address, publicOnly, allowed);
      // Node skips the look-up for an IP address, and with it the check.
      const fault = isIP(hostOf(url)) ? check(hostOf(url)) : null;
      if (fault) throw fault;
      const agent = agents[publicOnly ? 'publicOnly' : 'trusted'][url.protocol];
      return readAnswer(
        await exchange(url, { method, headers, signal, agent, lookup: checkedLookup(check) }, body),
        read,
      );
    },
    isPlainlyClosed(url) {
      const host = hostOf(new URL(url));
      const allowedLoopback = !isIP(host) && (allowed.has('127.0.0.1') || allowed.has('::1'));
      return isPlainlyPrivate(host) && !allowed.has(host) && !allowedLoopback;
    },
  };
}
