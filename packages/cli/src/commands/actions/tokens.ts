import { revokeAll } from '@grantwell/auth-server';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { type TenantOptions, withTenant } from './store.ts';

export const revokeEverything = (options: TenantOptions): Promise<void> =>
  withTenant(options.tenant, async ({ tenant, change }) => {
    await confirm(options, `Sign everyone out of the tenant ${tenant.id}, and revoke all of its tokens?`);
    await change(revokeAll);
    await answer(options, { tenant: tenant.id, revoked: true }, [
      `Ended every sign-in and token of the tenant ${tenant.id}.`,
    ]);
  });
