import type { Client } from '../../domain/clients/find.ts';
import { speaksFor } from '../../domain/clients/settings.ts';
import type { Claims } from '../../domain/fields/custom-claims.ts';
import { findGrant } from '../../domain/grants/find-grant.ts';
import { expiryOf } from '../../domain/grants/grants.ts';
import { verdictOn } from '../../domain/grants/refresh.ts';
import { parseRefreshToken } from '../../domain/grants/refresh-token.ts';
import type { KeySet } from '../../domain/keys/key-set.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { lacksSecondFactor } from '../../domain/tenants/second-factor-policy.ts';
import { tokenTypeOf } from '../../domain/tokens/access-token.ts';
import { checkAccessToken } from '../../domain/tokens/check-access-token.ts';
import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds } from '../../platform/time/clock.ts';

/** A token that an authenticated client asks about. Its shape says what it is, so no hint is needed. */
export interface Presented {
  tenant: Tenant;
  client: Client;
  keys: KeySet;
  token: string;
}

const INACTIVE = { active: false };

/** RFC 7662. Only the token's own client is told, or one that speaks for its audience (§4). */
export async function introspect({ db, vault }: Store, { tenant, client, keys, token }: Presented): Promise<Claims> {
  const refreshToken = parseRefreshToken(vault, token);
  if (refreshToken) {
    const grant = await findGrant(db, tenant.id, refreshToken.grantId);
    if (grant?.clientId !== client.id) return INACTIVE;
    if (verdictOn(vault, tenant, client, grant, refreshToken) !== 'current') return INACTIVE;
    return {
      active: true,
      iss: tenant.issuer,
      sub: grant.user.id,
      client_id: client.id,
      scope: grant.context.scopes.join(' '),
      iat: epochSeconds(grant.usedAt),
      exp: epochSeconds(expiryOf(client, grant)),
      tenant: tenant.id,
      ...(grant.confirmation && { cnf: grant.confirmation }),
    };
  }
  const result = await checkAccessToken(db, tenant, keys, token);
  if ('cause' in result) return INACTIVE;
  const { rev: _rev, ...claims } = result.claims;
  if (Array.isArray(claims.amr) && lacksSecondFactor(tenant, { user: claims, amr: claims.amr })) return INACTIVE;
  const entitled = claims.client_id === client.id || speaksFor(client.settings, claims.aud);
  return entitled ? { ...claims, active: true, token_type: tokenTypeOf(result.claims) } : INACTIVE;
}
