import { Refusal } from '@grantwell/shared/errors';
import { publicPath } from '@grantwell/shared/http/public-path';
import { calculateJwkThumbprint, decodeProtectedHeader } from 'jose';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { inTenant, starterOf, type TenantContext } from '../../http/context/request.ts';
import { PROOF_WINDOW, proofChecker } from '../../platform/oidc-provider/internals.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import { MINUTE } from '../../platform/time/clock.ts';

/** What clients may sign with, in a DPoP proof or an assertion. */
export const CLIENT_ALGORITHMS = ['RS256', 'PS256', 'ES256', 'Ed25519', 'EdDSA'] as const;

const checkProof = proofChecker([...CLIENT_ALGORITHMS]);

export const invalidProof = (why: string): Refusal => new Refusal(400, why, { code: 'invalid_dpop_proof' });

/** The public URL of a request, with the path as it was sent: the OWIN routes rewrite `ctx.path`. */
function urlOf({ originalUrl, state: { tenant } }: TenantContext): string {
  const sent = URL.parse(originalUrl, tenant.issuer)?.pathname ?? '';
  const prefixes = [`${publicPath(tenant.rootIssuer)}/t/${tenant.id}`, publicPath(tenant.issuer)];
  const prefix = prefixes.find((path) => sent.startsWith(`${path}/`)) ?? '';
  return tenant.issuer + sent.slice(prefix.length);
}

/** WebCrypto takes a key whose members are not strings, and the provider then fails on its thumbprint. */
export async function refuseMalformedProof(ctx: TenantContext): Promise<void> {
  const proof = ctx.get('DPoP');
  try {
    if (proof) await calculateJwkThumbprint(decodeProtectedHeader(proof).jwk ?? {});
  } catch {
    throw invalidProof('the DPoP proof is not a JWT with a well-formed jwk');
  }
}

const spentProofs = ({ db, vault }: Store, ctx: TenantContext) => records(db, vault, ctx.state.tenant.id, 'DPoP proof');

/** RFC 9449 §4.3. Spends the request's proof, if it has one, and returns the thumbprint of its key. */
export async function provenKey(store: Store, ctx: TenantContext, accessToken?: string): Promise<string | undefined> {
  const proof = ctx.get('DPoP');
  if (!proof) return undefined;
  await refuseMalformedProof(ctx);
  const { thumbprint, jti } = await checkProof({ proof, method: ctx.method, url: urlOf(ctx), accessToken }).catch(
    (error: unknown) =>
      Promise.reject(error instanceof errors.InvalidDpopProof ? invalidProof(String(error.error_description)) : error),
  );
  const id = `${thumbprint} ${jti}`;
  // A proof that is dated ahead stays valid for up to twice the window, so it is remembered that long.
  const first = await spentProofs(store, ctx).putOnce(id, {}, 2 * PROOF_WINDOW + MINUTE);
  if (!first) throw invalidProof('the DPoP proof was used before');
  ctx.state.spentProof = id;
  return thumbprint;
}

/**
 * For a request that got no token. Anyone can make a key and send proofs, so remembering those counts against the
 * network's allowance. A proof that got a token is never forgotten early.
 */
export async function chargeIdleProof(store: Store, ctx: TenantContext): Promise<void> {
  const { spentProof } = ctx.state;
  if (spentProof) await spentProofs(store, ctx).charge(spentProof, starterOf(ctx));
}

/** RFC 9449 §10. At `/par` the provider has matched `dpop_jkt` to the proof, which is left for us to spend. */
export async function checkKeyParameter(store: Store, ctx: KoaContextWithOIDC, thumbprint?: string): Promise<void> {
  if (thumbprint !== undefined && !/^[\w-]{43}$/.test(thumbprint)) {
    throw new errors.InvalidRequest('dpop_jkt must be a SHA-256 JWK thumbprint, in base64url');
  }
  if (ctx.oidc.route !== 'pushed_authorization_request') return;
  await provenKey(store, inTenant(ctx));
  await chargeIdleProof(store, inTenant(ctx));
}
