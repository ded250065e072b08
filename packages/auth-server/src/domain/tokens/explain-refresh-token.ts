import type { Store } from '../../platform/storage/store.ts';
import { epochSeconds } from '../../platform/time/clock.ts';
import { type Client, findClient } from '../clients/find.ts';
import type { Claims } from '../fields/custom-claims.ts';
import { findGrant } from '../grants/find-grant.ts';
import { expiryOf, type Grant } from '../grants/grants.ts';
import { type Verdict, verdictOn } from '../grants/refresh.ts';
import type { RefreshToken } from '../grants/refresh-token.ts';
import { requireTenant, type Tenant } from '../tenants/find.ts';
import { type Refused, revokedBy } from './check-access-token.ts';

const GONE: Refused = {
  cause: 'unknown_grant',
  detail: 'Its grant is no longer stored: it has expired, or its tenant was deleted.',
};
const REUSED: Refused = {
  cause: 'reused',
  detail: 'It was spent, and its grace period is over or its successor was used. Sending it again would end its grant.',
};
const NOT_ALLOWED: Refused = { cause: 'not_allowed', detail: 'Its client may no longer use the refresh_token grant.' };
const MFA_REQUIRED: Refused = { cause: 'mfa_required', detail: 'Its user must sign in again, with a second factor.' };

/** Why a grant ended with its tenant, client or user. None of these changes the grant's row, so no time is known. */
function endedWith(tenant: Tenant, client: Client | undefined, grant: Grant): Refused {
  const revoked = (reason: string): Refused => ({ cause: 'revoked', detail: `It was revoked: ${reason}.` });
  if (tenant.disabled) return revoked('the tenant was disabled');
  if (grant.tenantGeneration < tenant.generation) {
    return revoked('all grants of the tenant were revoked, or the tenant was disabled for a time');
  }
  if (!client) return revoked('the client was deleted');
  if (grant.user.disabled) return revoked('the user was disabled');
  return revoked(client.disabled ? 'the client was disabled' : 'the client was disabled for a time, or made anew');
}

function refusalOf(verdict: Verdict, tenant: Tenant, client: Client, grant: Grant): Refused | undefined {
  if (verdict === 'current' || verdict === 'repeated') return undefined;
  if (verdict === 'revoked') return endedWith(tenant, client, grant);
  if (verdict === 'reused') return REUSED;
  if (verdict === 'mfa_required') return MFA_REQUIRED;
  if (verdict === 'not_allowed') return NOT_ALLOWED;
  const at = expiryOf(client, grant).toISOString();
  return { cause: 'expired', detail: `It expired at ${at}, by its client's idle or absolute lifetime.` };
}

/** Says why a refresh token would be refused, if it would. It holds no claims, so those of its grant are returned. */
export async function explainRefreshToken(
  { db, vault, rootIssuer }: Store,
  token: RefreshToken,
  tenantId: string | undefined,
): Promise<{ claims?: Claims; refused?: Refused }> {
  const [row] = await db.query<{ tenant_id: string; reason: string | null; created_at: Date }>(
    `SELECT tenant_id, NULL AS reason, created_at FROM grantwell.grants WHERE id = $1
     UNION ALL SELECT tenant_id, reason, created_at FROM grantwell.ended_grants WHERE id = $1`,
    [token.grantId],
  );
  if (!row) return { refused: GONE };
  const tenant = await requireTenant(db, rootIssuer, tenantId ?? row.tenant_id);
  if (tenant.id !== row.tenant_id) {
    return { refused: { cause: 'wrong_issuer', detail: `It is of the tenant ${row.tenant_id}, not of ${tenant.id}.` } };
  }
  if (row.reason !== null) return { refused: revokedBy({ ...row, reason: row.reason }) };
  const grant = await findGrant(db, tenant.id, token.grantId);
  if (!grant) return { refused: GONE };
  const client = await findClient(db, tenant.id, grant.clientId);
  const refused = client
    ? refusalOf(verdictOn(vault, tenant, client, grant, token), tenant, client, grant)
    : endedWith(tenant, client, grant);
  const claims = {
    sub: grant.user.id,
    client_id: grant.clientId,
    tenant: tenant.id,
    scope: grant.context.scopes.join(' '),
    auth_time: epochSeconds(grant.context.authTime),
    exp: epochSeconds(client ? expiryOf(client, grant) : grant.refreshExpiresAt),
  };
  return { claims, ...(refused && { refused }) };
}
