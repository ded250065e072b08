import { BlockList, isIP, isIPv6, SocketAddress } from 'node:net';
import { isSpecialUseIp } from '../oidc-provider/internals.ts';

/** The host as a socket takes it: an IPv6 address without its brackets. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

/** A URL writes an IPv4-mapped address in hex, and the provider knows it only as a socket writes it. */
export const isPrivateAddress = (address: string): boolean =>
  isSpecialUseIp(isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : address);

/** Any other name may resolve anywhere, so each connection has to be checked too. */
export const isPlainlyPrivate = (host: string): boolean =>
  isIP(host) ? isPrivateAddress(host) : /(^|\.)localhost\.?$/.test(host);

export interface AllowList {
  has(hostOrAddress: string): boolean;
}

const familyOf = (address: string) => (isIPv6(address) ? 'ipv6' : 'ipv4');

/** Each entry is a host name, an address, or a range such as 10.0.0.0/8. */
export function allowList(entries: string[]): AllowList {
  const [names, addresses] = [new Set<string>(), new BlockList()];
  for (const entry of entries) {
    const [base = '', prefix] = entry.split('/');
    if (!isIP(base)) names.add(base.toLowerCase());
    else if (prefix) addresses.addSubnet(base, Number(prefix), familyOf(base));
    else addresses.addAddress(base, familyOf(base));
  }
  return { has: (host) => (isIP(host) ? addresses.check(host, familyOf(host)) : names.has(host)) };
}
