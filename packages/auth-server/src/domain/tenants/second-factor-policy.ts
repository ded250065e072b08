import type { Tenant } from './find.ts';

type Holder = { roles: string[] };

export const needsSecondFactor = ({ settings }: Tenant, user: Holder): boolean =>
  settings.second_factor === 'required' || user.roles.some((role) => settings.second_factor_roles.includes(role));

/** Whether a sign-in falls short of what is required now. It may have been enough when it was made. */
export const lacksSecondFactor = (tenant: Tenant, { user, amr }: { user: Holder; amr: string[] }): boolean =>
  needsSecondFactor(tenant, user) && !amr.includes('mfa');

/** Whether the user may set up an authenticator app. One who needs a second factor may, even if that is `off`. */
export const maySetUp = (tenant: Tenant, user: Holder): boolean =>
  tenant.settings.second_factor !== 'off' || needsSecondFactor(tenant, user);

export const withSecondFactor = (amr: string[]): string[] => [...new Set([...amr, 'otp', 'mfa'])];
