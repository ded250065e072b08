import { lookup } from 'node:dns';
import { request as http, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { hostOf, isPrivateAddress } from './private-addresses.ts';

export class PrivateAddress extends Error {
  constructor() {
    super("a self-registered client's URL must lead to a public address");
  }
}

/** Checks the very addresses that are then connected to, so a name cannot change its meaning in between. */
const publicLookup: LookupFunction = (host, options, done) =>
  lookup(host, options, (error, found, family) => {
    if (error) return done(error, found, family);
    const addresses = typeof found === 'string' ? [found] : found.map(({ address }) => address);
    done(addresses.some(isPrivateAddress) ? new PrivateAddress() : null, found, family);
  });

interface Limits {
  /** Refuses a private address. Set it for any URL that someone other than the operator chose. */
  publicOnly: boolean;
  signal: AbortSignal;
}

/** Returns the status of the answer. It follows no redirect, and reads no body. */
export async function post(
  url: URL,
  headers: Record<string, string>,
  body: string,
  { publicOnly, signal }: Limits,
): Promise<number> {
  const host = hostOf(url);
  // Node skips the look-up for an IP address, and with it the check in `publicLookup`.
  if (publicOnly && isIP(host) && isPrivateAddress(host)) throw new PrivateAddress();
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    // With no agent, no connection that was opened for a trusted client is used again.
    const options = { method: 'POST', headers, signal, agent: false, ...(publicOnly && { lookup: publicLookup }) };
    (url.protocol === 'https:' ? https : http)(url, options, resolve).on('error', reject).end(body);
  });
  response.destroy();
  return response.statusCode ?? 0;
}
