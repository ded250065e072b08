import { Refusal, Unavailable } from '@grantwell/shared/errors';
import type { Call, Via } from '../../platform/hooks/calls.ts';
import type { HookEvent, HookEvents, HookName } from '../../platform/hooks/contract.ts';
import { describeFailure, HookFault, withoutSecrets } from '../../platform/hooks/failure.ts';
import type { HookEndpoint } from '../../platform/hooks/over-http.ts';
import type { Store } from '../../platform/storage/store.ts';
import { now } from '../../platform/time/clock.ts';
import { HOOKS_ENDPOINT, USUAL_HOOK_TIMEOUT } from '../tenants/endpoint-settings.ts';
import { type Endpoint, readEndpoint, signingSecrets } from '../tenants/endpoints.ts';
import type { Tenant } from '../tenants/find.ts';
import { type Results, readAnswer } from './results.ts';

/** Where a tenant's hook runs, in order. Empty if it is not set. */
export function viasOf({ hooks }: Store, { settings }: Tenant, name: HookName): Via[] {
  const vias: Via[] = hooks.module[name] ? ['module'] : [];
  return settings.hooks?.names.includes(name) ? [...vias, 'http'] : vias;
}

/** A changed tenant is loaded as a new object, so nothing here outlives a change. */
const endpoints = new WeakMap<Tenant, Endpoint>();

async function endpointOf(store: Store, tenant: Tenant): Promise<HookEndpoint> {
  const endpoint = endpoints.get(tenant) ?? (await readEndpoint(store, tenant.id, HOOKS_ENDPOINT));
  if (!endpoint) throw new Unavailable('The settings have just changed. Try again.');
  endpoints.set(tenant, endpoint);
  const { url, publicOnly } = endpoint;
  return {
    url,
    publicOnly,
    secrets: signingSecrets(endpoint),
    timeout: tenant.settings.hooks?.timeout ?? USUAL_HOOK_TIMEOUT,
  };
}

/** Throws a 400 if the result cannot be used, as when it names a role that the tenant lacks. */
export type Vet<Name extends HookName> = (result: Results[Name]) => unknown;

export interface Outcome<Name extends HookName> {
  call: Call;
  result?: Results[Name] | undefined;
  deny?: string;
  /** Where in the module's code it failed. */
  at?: string | undefined;
}

/** Calls a hook in one place. Whatever the hook does is an outcome: only the server's own faults are thrown. */
export async function callHook<Name extends HookName>(
  store: Store,
  tenant: Tenant,
  via: Via,
  event: HookEvents[Name] & { hook: Name },
  vet?: Vet<Name>,
): Promise<Outcome<Name>> {
  const known: HookEvent = event;
  const endpoint = via === 'http' ? await endpointOf(store, tenant) : undefined;
  const call: Call = {
    at: now().getTime(),
    ms: 0,
    outcome: 'failed',
    user_id: 'user' in known ? known.user?.id : undefined,
    client_id: 'client' in known ? known.client.client_id : undefined,
  };
  function failed(thrown: unknown): Outcome<Name> {
    const { cause, at } = describeFailure(thrown, event);
    return { call: { ...call, cause }, at };
  }
  const began = performance.now();
  let json: string | undefined;
  try {
    json = await (endpoint
      ? store.hooks.post(store.outbound, endpoint, event)
      : store.hooks.module[event.hook]?.(event));
  } catch (thrown) {
    call.ms = performance.now() - began;
    return failed(thrown);
  }
  call.ms = performance.now() - began;
  try {
    const answer = readAnswer<Name>(event.hook, event, json);
    if ('deny' in answer) return { call: { ...call, outcome: 'denied' }, deny: answer.deny };
    const { result, ignored } = answer;
    if (result) await vet?.(result);
    call.outcome = result ? 'answered' : 'nothing';
    if (ignored?.length)
      call.cause = withoutSecrets(`ignored, since no hook may give it: ${ignored.join(', ')}`, event);
    return { call, result };
  } catch (error) {
    if (error instanceof HookFault) return failed(error);
    if (error instanceof Refusal && error.status === 400)
      return failed(new HookFault(`its answer cannot be used: ${withoutSecrets(error.message, event)}`));
    throw error;
  }
}
