import type { Client } from '../../domain/clients/find.ts';
import { isNativeRedirect, isPublic } from '../../domain/clients/settings.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';

/** RFC 8252 §8.5. Only an installed app has its own URI scheme, and a secret shipped in such an app proves nothing. */
export const hasOwnScheme = (redirectUri: string): boolean => !/^https?:/i.test(redirectUri);

/**
 * RFC 8252 §8.6. Any app on the device can claim a scheme or listen on loopback, and so pass for the client.
 * An operator's client on loopback is let off, since that is where browser apps are developed.
 */
export const isEasilyImitated = (client: Client, redirectUri: string): boolean =>
  hasOwnScheme(redirectUri) || (isSelfRegistered(client) && isPublic(client.settings) && isNativeRedirect(redirectUri));
