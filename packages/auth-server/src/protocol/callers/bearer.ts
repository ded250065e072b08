import { Refusal } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Catalog } from '../../domain/catalog.ts';
import type { AccessClaims } from '../../domain/tokens/access-token.ts';
import { checkAccessToken } from '../../domain/tokens/check-access-token.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { CLIENT_ALGORITHMS, provenKey } from './dpop.ts';

export const bearerToken = (ctx: TenantContext): string | undefined =>
  /^bearer +(.+)$/i.exec(ctx.get('Authorization'))?.[1];

const dpopToken = (ctx: TenantContext): string | undefined => /^dpop +(.+)$/i.exec(ctx.get('Authorization'))?.[1];

/** RFC 6750 §3 and RFC 9449 §7.1. */
export function challengeHeader(dpop: boolean, fields: Record<string, string | undefined>): Record<string, string> {
  const all = { ...fields, algs: dpop && CLIENT_ALGORITHMS.join(' ') };
  const text = Object.entries(all).flatMap(([name, value]) => (value ? [`${name}="${value}"`] : []));
  return { 'WWW-Authenticate': `${dpop ? 'DPoP' : 'Bearer'} ${text.join(', ')}` };
}

/** A refusal in the scheme that the token came in. With no token, it carries no error. */
export function challenge(ctx: TenantContext, status: number, message: string, code?: string, scope?: string): Refusal {
  const fields = { realm: ctx.state.tenant.issuer, error: code, error_description: code && message, scope };
  const headers = challengeHeader(Boolean(code && dpopToken(ctx)), fields);
  return new Refusal(status, message, { code: code ?? 'invalid_token', headers });
}

/** RFC 9449 §7: a bound token comes in the DPoP scheme with a proof of its key, and no other token does. */
async function checkBinding(store: Store, ctx: TenantContext, { cnf }: AccessClaims): Promise<void> {
  const token = dpopToken(ctx);
  const refuse = (why: string, code = 'invalid_token'): Refusal => challenge(ctx, 401, why, code);
  if (!token && !cnf) return;
  if (!token) throw refuse('the access token is bound to a key, and needs the DPoP scheme and a proof');
  if (!cnf) throw refuse('the access token is bound to no key, and needs the Bearer scheme');
  const key = await provenKey(store, ctx, token).catch((error: unknown) =>
    Promise.reject(error instanceof Refusal && error.status === 400 ? refuse(error.message, error.code) : error),
  );
  if (!key) throw refuse('no DPoP proof was sent', 'invalid_dpop_proof');
  if (key !== cnf.jkt) throw refuse('the access token is bound to another key than that of the DPoP proof');
}

/** The claims of the request's access token, whatever its audience. */
export async function bearerClaims(
  store: Store,
  catalog: Catalog,
  ctx: TenantContext,
  inForm: string[] = [],
): Promise<AccessClaims> {
  const { tenant } = ctx.state;
  const [token, second] = [bearerToken(ctx) ?? dpopToken(ctx) ?? [], inForm].flat();
  if (!token) throw challenge(ctx, 401, 'no access token was sent');
  if (second) throw challenge(ctx, 400, 'the access token must be sent only once', 'invalid_request');
  const result = await checkAccessToken(store.db, tenant, await catalog.keys(tenant.id), token);
  if ('cause' in result) {
    noteRequest(ctx, { detail: result.detail });
    throw challenge(ctx, 401, `the access token is refused (${result.cause})`, 'invalid_token');
  }
  const { claims } = result;
  ctx.state.client = await catalog.client(tenant.id, claims.client_id);
  await checkBinding(store, ctx, claims);
  // Some of our routes take any audience, and a service must not reach a user's account by them.
  if (claims.act) throw challenge(ctx, 401, 'an exchanged token opens nothing at this server', 'invalid_token');
  return claims;
}
