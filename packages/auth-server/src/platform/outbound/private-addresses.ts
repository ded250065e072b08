import { isIP, isIPv6, SocketAddress } from 'node:net';
import { isSpecialUseIp } from '../oidc-provider/internals.ts';

/** A URL writes an IPv4-mapped address in hex, and the provider knows it only as a socket writes it. */
export const isPrivateAddress = (address: string): boolean =>
  isSpecialUseIp(isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : address);

/** Any other name may resolve anywhere, so each connection has to be checked too. */
export function isPlainlyPrivate(url: string): boolean {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  return isIP(host) ? isPrivateAddress(host) : /(^|\.)localhost\.?$/.test(host);
}
