import type { Claims } from '../../../domain/fields/custom-claims.ts';
import { BY_CUSTOM_GRANT } from '../../../domain/fields/grant-types.ts';
import { invalidGrant, oauthError } from '../../../domain/grants/grants.ts';
import type { Results } from '../../../domain/hooks/results.ts';
import { builtInAudience } from '../../../domain/tenants/scopes.ts';
import { lacksSecondFactor } from '../../../domain/tenants/second-factor-policy.ts';
import { accessClaims } from '../../../domain/tokens/access-token.ts';
import { identityClaims, userAsSeenBy } from '../../../domain/users/claims.ts';
import type { Resolution } from './grant-type.ts';
import { checkTokenSizes } from './token-size.ts';

/** All that the tokens will say, apart from what only spending can tell: the grant's revocation id and its `sid`. */
export interface Decision {
  /** Only an exchanged token has its `rev` by now. */
  claims: ReturnType<typeof accessClaims> & { rev?: string[] };
  /** Absent if no ID token is due. */
  idClaims?: Claims | undefined;
  /** The user's claims that the reply may repeat beside the token. */
  identity?: Claims;
  /** What the `token` hook adds to the reply. */
  response?: Claims | undefined;
}

/** The rules that hold whatever the grant type. It runs before anything is spent, under no lock, and may refuse. */
export function applyPolicy(resolution: Resolution, hooked?: Results['token']): Decision {
  const decision = hooked ? decideWith(resolution, hooked) : decide(resolution);
  checkTokenSizes(resolution.issuance, decision.claims, decision.idClaims);
  return decision;
}

/** The hook's result holds no reserved claim by now. Fewer scopes are for this token alone: the grant keeps all of its own. */
function decideWith(resolution: Resolution, hooked: Results['token']): Decision {
  const scopes = resolution.issuance.scopes.filter((scope) => hooked.scopes?.includes(scope) ?? true);
  const { claims, idClaims, ...rest } = decide(
    { ...resolution, issuance: { ...resolution.issuance, scopes } },
    resolution.issuance.scopes,
  );
  return {
    ...rest,
    claims: { ...claims, ...hooked.claims, scope: scopes.join(' ') },
    idClaims: idClaims && { ...idClaims, ...hooked.id_token_claims },
    response: hooked.response,
  };
}

/** An ID token is due if `openid` was `granted`, whatever the hook leaves of the scopes (OpenID Connect Core §3.1.3.3). */
function decide(resolution: Resolution, granted = resolution.issuance.scopes): Decision {
  const { issuance } = resolution;
  if (resolution.subject === 'exchange') return { claims: resolution.claims };
  if (resolution.subject === 'client') return { claims: accessClaims(issuance) };
  const { context, nonce } = resolution;
  if (lacksSecondFactor(issuance.tenant, { user: resolution.user, amr: context.amr })) {
    throw invalidGrant('the user must sign in again, with a second factor');
  }
  // The `grant` hook cannot name an administrator, but its user may be made one later.
  if (context.amr.includes(BY_CUSTOM_GRANT) && issuance.api.id === builtInAudience(issuance.tenant.issuer, 'admin')) {
    throw oauthError('invalid_scope', 'a custom grant gives no token for the admin API');
  }
  const user = userAsSeenBy(issuance.client, resolution.user);
  const claims = accessClaims(issuance, { user, context });
  // OpenID Connect Core §2. It holds the claims of its scopes, so that most apps never need `/userinfo`.
  const idClaims = granted.includes('openid')
    ? { ...identityClaims(user, issuance.scopes), auth_time: claims.auth_time, amr: context.amr, nonce }
    : undefined;
  return { claims, idClaims, identity: identityClaims(user, ['profile', 'email']) };
}
