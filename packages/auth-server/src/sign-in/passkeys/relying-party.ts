import { Refusal } from '@grantwell/shared/errors';
import { takesPasskeys } from '../../domain/credentials/passkeys.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import type { Vault } from '../../platform/storage/vault.ts';

export function requirePasskeys(tenant: Tenant): void {
  if (!takesPasskeys(tenant)) throw new Refusal(404, 'Passkeys are not turned on here.');
}

export const rpIdOf = (tenant: Tenant): string => new URL(tenant.issuer).hostname;

/** What registration and sign-in both verify. The values come from the issuer, never from the request. */
export const expectedBy = (tenant: Tenant) => ({
  expectedOrigin: new URL(tenant.issuer).origin,
  expectedRPID: rpIdOf(tenant),
  requireUserVerification: true,
});

/** An authenticator keeps one passkey per host and handle. Tenants share a host, so the handle covers the tenant. */
export const userHandle = (vault: Vault, tenant: Tenant, userId: string): Buffer =>
  vault.hash(`passkey user of ${tenant.id}`, userId);

export const loadWebAuthn = () => import('@simplewebauthn/server');
