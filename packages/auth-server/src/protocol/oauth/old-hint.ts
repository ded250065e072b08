import { decodeJwt, decodeProtectedHeader, type JWTPayload } from 'jose';
import type { KeySet } from '../../domain/keys/key-set.ts';

/**
 * An app may hold an ID token for longer than its key is published. Such a hint is taken unverified, as it confers
 * nothing: at `/authorize` it only narrows who may be signed in, and at `/logout` the user is still asked. Anyone can
 * make one up, so the policy compares it with the user only for an app that the user has allowed.
 */
export function claimsOfOldHint(issuer: string, keys: KeySet, hint: string, clientId: string): JWTPayload | undefined {
  try {
    const { kid } = decodeProtectedHeader(hint);
    const { iss, sub, aud } = decodeJwt(hint);
    const withdrawn = kid !== undefined && !keys.jwks.keys.some((key) => key.kid === kid);
    return withdrawn && iss === issuer && aud === clientId && typeof sub === 'string' ? { sub, aud } : undefined;
  } catch {
    // The provider says what is wrong with it.
    return undefined;
  }
}
