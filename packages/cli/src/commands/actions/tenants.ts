import {
  addTenant,
  CLI,
  deleteTenant,
  describeTenant,
  listTenants,
  revokeAll,
  setTenantDisabled,
  tenantEntry,
} from '@grantwell/auth-server';
import { answer } from '../../terminal/print.ts';
import { confirm } from '../../terminal/prompt.ts';
import { stateLine, stateOf, table } from '../../terminal/table.ts';
import { type CommonOptions, parseArguments, type TenantOptions, withStore, withTenant } from './store.ts';

export async function list(options: CommonOptions): Promise<void> {
  const tenants = await withStore(({ db, rootIssuer }) => listTenants(db, rootIssuer));
  const rows = tenants.map((one) => [one.id, one.settings.name, one.deleting ? 'deleting' : stateOf(one), one.issuer]);
  await answer(options, tenants.map(describeTenant), table([['TENANT', 'NAME', 'STATE', 'ISSUER'], ...rows]));
}

export async function add(id: string, options: CommonOptions & { name?: string; issuer?: string }): Promise<void> {
  const { name, issuer } = parseArguments(tenantEntry, { id, name: options.name, issuer: options.issuer });
  const tenant = await withStore((store) => addTenant(store, CLI, id, { name, issuer }));
  await answer(options, describeTenant(tenant), [`Added the tenant ${id}. Its issuer is ${tenant.issuer}`]);
}

export const setDisabled = (id: string, disabled: boolean, options: CommonOptions): Promise<void> =>
  withTenant(id, async ({ tenant, change }) => {
    const changed = tenant.disabled !== disabled;
    if (changed && disabled) await confirm(options, `Disable the tenant ${id}, and sign all of its users out?`);
    await change((unit) => setTenantDisabled(unit, disabled));
    await answer(options, { id, disabled, changed }, [stateLine(`tenant ${id}`, disabled, changed)]);
  });

export const remove = (id: string, options: CommonOptions): Promise<void> =>
  withTenant(id, async ({ change }) => {
    await confirm(options, `Delete the tenant ${id} for good, with its users, clients and keys?`);
    await deleteTenant(change);
    await answer(options, { id, deleted: true }, [`Deleted the tenant ${id}.`]);
  });

export const revokeEverything = (options: TenantOptions): Promise<void> =>
  withTenant(options.tenant, async ({ tenant, change }) => {
    await confirm(options, `Sign everyone out of the tenant ${tenant.id}, and revoke all of its tokens?`);
    await change(revokeAll);
    await answer(options, { tenant: tenant.id, revoked: true }, [
      `Ended every sign-in and token of the tenant ${tenant.id}.`,
    ]);
  });
