import { hostOfUrl } from '@grantwell/shared/http/host';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds } from '../../platform/time/clock.ts';
import type { Claims } from '../fields/custom-claims.ts';
import { parseRefreshToken } from '../grants/refresh-token.ts';
import { loadKeySet } from '../keys/key-set.ts';
import { findTenant, requireTenant, type Tenant } from '../tenants/find.ts';
import { findHostClaim } from '../tenants/hosts.ts';
import { DEFAULT_TENANT, tenantId } from '../tenants/settings.ts';
import { checkAccessToken, type Refused } from './check-access-token.ts';
import { explainRefreshToken } from './explain-refresh-token.ts';

export interface Explanation {
  kind: 'jwt' | 'refresh_token' | 'unknown';
  /** What the token says of itself. Unless it is accepted, none of this is vouched for. */
  header?: Claims;
  claims?: Claims;
  /** Absent if the token is accepted. */
  refused?: Refused;
}

interface Expected {
  /** The API that is to accept it. Without one, the audience is not checked. */
  audience?: string | undefined;
  /** By default, the tenant that the token names. */
  tenantId?: string | undefined;
}

/** An ID token has no `tenant` claim, and names its tenant by its issuer alone. */
async function tenantNamedIn({ tenant, iss }: Claims, { db, rootIssuer }: Store): Promise<string> {
  const prefix = `${rootIssuer}/t/`;
  const byIssuer = typeof iss === 'string' && iss.startsWith(prefix) ? iss.slice(prefix.length) : undefined;
  const url = URL.parse(String(iss));
  const byHost = url ? (await findHostClaim(db, hostOfUrl(url)))?.tenantId : undefined;
  return tenantId.safeParse(tenant ?? byIssuer ?? byHost).data ?? DEFAULT_TENANT;
}

/** A key is often unknown only because the token is from another issuer, or is older than any published key. */
function whyUnknown({ iss, exp }: Claims, tenant: Tenant): Refused | undefined {
  if (iss !== tenant.issuer) return { cause: 'wrong_issuer', detail: `Its issuer is not ${tenant.issuer}.` };
  if (typeof exp !== 'number' || exp > epochSeconds()) return undefined;
  return { cause: 'expired', detail: 'It says that it has expired, and its key is not published, or no longer.' };
}

async function refusalOf(
  store: Store,
  token: string,
  claims: Claims,
  expected: Expected,
): Promise<Refused | undefined> {
  const { db, rootIssuer } = store;
  const named = await tenantNamedIn(claims, store);
  const tenant = await (expected.tenantId
    ? requireTenant(db, rootIssuer, expected.tenantId)
    : findTenant(db, rootIssuer, named));
  if (!tenant) return { cause: 'unknown_tenant', detail: `There is no tenant ${named}. It may have been deleted.` };
  const result = await checkAccessToken(db, tenant, await loadKeySet(store, tenant.id), token);
  if ('cause' in result) return (result.cause === 'unknown_key' && whyUnknown(claims, tenant)) || result;
  if (expected.audience === undefined || expected.audience === result.claims.aud) return undefined;
  return { cause: 'wrong_audience', detail: `It is for ${result.claims.aud}, not for ${expected.audience}.` };
}

function decode(token: string): { header: Claims; claims: Claims } | undefined {
  try {
    return { header: { ...decodeProtectedHeader(token) }, claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}

/** Says what a token holds and why it would be refused. Spends and changes nothing. */
export async function explainToken(store: Store, text: string, expected: Expected = {}): Promise<Explanation> {
  const token = text.trim().replace(/^bearer\s+/i, '');
  const refreshToken = parseRefreshToken(store.vault, token);
  if (refreshToken) {
    return { kind: 'refresh_token', ...(await explainRefreshToken(store, refreshToken, expected.tenantId)) };
  }
  const decoded = decode(token);
  if (!decoded) {
    const detail = 'It is neither a JWT nor a refresh token of this server. It may have been cut off.';
    return { kind: 'unknown', refused: { cause: 'malformed', detail } };
  }
  const refused = await refusalOf(store, token, decoded.claims, expected);
  return { kind: 'jwt', ...decoded, ...(refused && { refused }) };
}
