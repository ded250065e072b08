import { isIP, isIPv6, SocketAddress } from 'node:net';
import { isSpecialUseIp } from '../oidc-provider/internals.ts';

/** The host as a socket takes it: an IPv6 address without its brackets. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

/** A URL writes an IPv4-mapped address in hex, and the provider knows it only as a socket writes it. */
export const isPrivateAddress = (address: string): boolean =>
  isSpecialUseIp(isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : address);

/** Any other name may resolve anywhere, so each connection has to be checked too. */
export function isPlainlyPrivate(url: string): boolean {
  const host = hostOf(new URL(url));
  return isIP(host) ? isPrivateAddress(host) : /(^|\.)localhost\.?$/.test(host);
}
