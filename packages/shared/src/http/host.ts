import type { Context } from 'koa';
import proxyAddr from 'proxy-addr';
import { isLoopback } from '../loopback.ts';

/**
 * The form in which hosts are compared. Proxies often drop the port, so it counts only on loopback,
 * where nothing else tells two servers apart.
 */
export const hostOfUrl = ({ host, hostname }: URL): string =>
  isLoopback(hostname) ? host : hostname.replace(/\.$/, '');

/** Parses a host name, with or without a port, into the form of `hostOfUrl`. Undefined if the text is not a host. */
export function parseHost(text: string): string | undefined {
  const url = /^[^\s/\\?#@*,]{1,260}$/.test(text) ? URL.parse(`http://${text}`) : null;
  return url ? hostOfUrl(url) : undefined;
}

/** Reads the host that a request was sent to. It may choose among known sites, and must never be put in a URL. */
export function hostReader(trustProxy: string[]): (ctx: Context) => string | undefined {
  const trusted = proxyAddr.compile(trustProxy);
  let last = { text: '', host: parseHost('') };
  return (ctx) => {
    const { host = '', 'x-forwarded-host': given } = ctx.req.headers;
    // A proxy may append to a header that the caller sent, so only the last entry can be trusted.
    const forwarded = given && String(given).split(',').at(-1)?.trim();
    const text = forwarded && trusted(ctx.socket.remoteAddress ?? '', 0) ? forwarded : host;
    if (text !== last.text) last = { text, host: parseHost(text) };
    return last.host;
  };
}
