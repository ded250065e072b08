import type { KoaContextWithOIDC } from 'oidc-provider';
import type { Claims } from '../../../domain/fields/custom-claims.ts';
import type { Granted } from '../../../domain/grants/grants.ts';
import type { KeySet } from '../../../domain/keys/key-set.ts';
import { ACCESS_TOKEN_TYPE, revocationIds, tokenTypeOf } from '../../../domain/tokens/access-token.ts';
import type { TenantContext } from '../../../http/context/request.ts';
import type { Resolution } from './grant-type.ts';
import type { Decision } from './policy.ts';

/** The short lane has no provider in its context, and never issues an ID token. */
function signIdToken(context: TenantContext, claims: Claims): Promise<string> {
  const ctx = context as unknown as KoaContextWithOIDC;
  const token = new ctx.oidc.provider.IdToken({}, { ctx });
  for (const [name, value] of Object.entries(claims)) token.set(name, value);
  return token.issue({ use: 'idtoken' });
}

/** Signs the tokens, and returns the reply of RFC 6749 §5.1. It reads no database and refuses nothing. */
export async function signTokens(
  ctx: TenantContext,
  keys: KeySet,
  { issuance, moreFields }: Resolution,
  decision: Decision,
  granted?: Granted,
): Promise<Claims> {
  const { api, client } = issuance;
  const own = granted?.revocationId ?? client.ownRevocationId;
  const claims = { ...decision.claims, rev: decision.claims.rev ?? revocationIds(issuance, own) };
  const accessToken = await keys.sign(api.access_token_signed_response_alg, ACCESS_TOKEN_TYPE, claims);
  const known: Claims = { ...decision.identity, ...claims };
  const chosen = client.settings.token_response_claims.filter((name) => Object.hasOwn(known, name));
  // The provider turns at_hash into the hash of its value.
  const idClaims = decision.idClaims && { ...decision.idClaims, sid: granted?.sid ?? undefined, at_hash: accessToken };
  return {
    ...Object.fromEntries(chosen.map((name) => [name, known[name]])),
    ...decision.response,
    ...moreFields,
    access_token: accessToken,
    token_type: tokenTypeOf(claims),
    expires_in: issuance.expiresAt - issuance.issuedAt,
    // Even if empty: left out, it would say that all was granted (RFC 6749 §3.3).
    scope: claims.scope,
    refresh_token: granted?.refreshToken,
    id_token: idClaims && (await signIdToken(ctx, idClaims)),
  };
}
