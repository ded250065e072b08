import { Unavailable } from '@grantwell/shared/errors';
import { counter } from '@grantwell/shared/metrics/figures';
import {
  HOOK_NAMES,
  type HookClient,
  type HookEvents,
  type HookName,
  type HookUser,
  type JsonObject,
} from '../../platform/hooks/contract.ts';
import { Denied } from '../../platform/hooks/denial.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Client } from '../clients/find.ts';
import { isSelfRegistered } from '../clients/third-party.ts';
import type { Tenant } from '../tenants/find.ts';
import { describeUser } from '../users/fields.ts';
import type { User } from '../users/find.ts';
import { callHook, type Vet, viasOf } from './call.ts';
import { COMBINE, type Results } from './results.ts';

const countCall = counter('grantwell_hook_calls_total', 'Calls of hooks.', 'hook');
const countFailure = counter('grantwell_hook_failures_total', 'Calls of hooks that failed or were late.', 'hook');
for (const name of HOOK_NAMES) for (const count of [countCall, countFailure]) count(name, 0);

export const hasHook = ({ hooks }: Store, { settings }: Tenant, name: HookName): boolean =>
  hooks.module[name] !== undefined || settings.hooks?.names.includes(name) === true;

export const hookUser = (user: User): HookUser => describeUser(user) as HookUser;

export const hookClient = (client: Client): HookClient => ({
  client_id: client.id,
  client_name: client.settings.client_name ?? null,
  first_party: client.settings.first_party,
  self_registered: isSelfRegistered(client),
  roles: client.settings.roles,
  claims: client.settings.claims as JsonObject,
});

export type Details<Name extends HookName> = Omit<HookEvents[Name], 'hook' | 'tenant'>;

export const eventOf = <Name extends HookName>(tenant: Tenant, hook: Name, details: Details<Name>) =>
  ({ hook, tenant: tenant.id, ...details }) as unknown as HookEvents[Name] & { hook: Name };

/**
 * Runs a hook in the module and then over HTTP. Undefined if it is not set, or answers nothing. Throws `Denied`, or 503
 * if the hook fails. Never call it in a transaction or under a lock: the hook may call the admin API.
 */
export async function runHook<Name extends HookName>(
  store: Store,
  tenant: Tenant,
  hook: Name,
  details: Details<Name>,
  vet?: Vet<Name>,
): Promise<Results[Name] | undefined> {
  const event = eventOf(tenant, hook, details);
  let sofar: Results[Name] | undefined;
  const combined = (next: Results[Name]): Results[Name] => (sofar ? COMBINE[hook](sofar, next) : next);
  for (const via of viasOf(store, tenant, hook)) {
    const { call, result, deny, at } = await callHook<Name>(store, tenant, via, event, (next) => vet?.(combined(next)));
    store.hooks.calls.count(tenant.id, hook, via, call);
    countCall(hook);
    const failed = call.outcome === 'failed';
    if (call.cause) {
      const about = { tenant: tenant.id, hook, via, cause: call.cause, at };
      store.hooks.log?.warn(
        about,
        failed ? `The ${hook} hook failed` : `Part of the ${hook} hook's answer was ignored`,
      );
    }
    if (failed) {
      countFailure(hook);
      throw new Unavailable(
        'A check that this needs is out of order. Nothing was done. Try again shortly.',
        `the ${hook} hook failed: ${call.cause}`,
      );
    }
    if (deny) throw new Denied(hook, deny);
    if (result) sofar = combined(result);
  }
  return sofar;
}
