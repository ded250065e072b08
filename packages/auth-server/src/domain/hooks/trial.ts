import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import type { Via } from '../../platform/hooks/calls.ts';
import { HOOK_NAMES, type HookClient, type HookName, type HookUser } from '../../platform/hooks/contract.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import type { Tenant } from '../tenants/find.ts';
import { apisOf } from '../tenants/scopes.ts';
import { requireUser } from '../users/find.ts';
import { callHook, type Outcome, type Vet, viasOf } from './call.ts';
import { type Details, eventOf, hookUser } from './run.ts';
import { vetUserFields } from './sign-up.ts';

export const trialTerms = z.strictObject({
  hook: z.enum(HOOK_NAMES),
  user: z
    .string()
    .max(320)
    .optional()
    .describe('The name, email or id of a user to put in the event. A made-up one by default.'),
});

const USER: HookUser = {
  id: 'trial-user',
  username: 'trial-user',
  email: 'trial-user@example.com',
  email_verified: true,
  name: null,
  roles: [],
  claims: {},
  attributes: {},
  disabled: false,
};

const CLIENT: HookClient = {
  client_id: 'trial-client',
  client_name: null,
  first_party: true,
  self_registered: false,
  roles: [],
  claims: {},
};

/** The password is always wrong, and is never tried under a real name: the store might count it against that user. */
const EVENTS: { [Name in HookName]: (tenant: Tenant, user: HookUser) => Details<Name> } = {
  password: () => ({ username: USER.username, password: randomSecret() }),
  sign_up: (_tenant, { email }) => ({ email, email_verified: false, method: 'password', fields: {} }),
  sign_in: (_tenant, user) => ({ user, client: CLIENT, amr: ['pwd'], address: '192.0.2.1' }),
  token(tenant, user) {
    const [api] = apisOf(tenant);
    const scopes = ['openid', ...(api?.scopes ?? [])];
    return {
      grant_type: 'authorization_code',
      client: CLIENT,
      user,
      scopes,
      audience: api?.id ?? '',
      organization: null,
    };
  },
  grant: ({ settings }) => ({
    grant_type: settings.custom_grant_types[0] ?? 'urn:example:trial',
    client: CLIENT,
    params: {},
  }),
};

export type Trial = Outcome<HookName> & { via: Via };

/** Sends a made-up event to each place where the hook runs. It changes nothing, and is not counted among the calls. */
export async function tryHook(
  store: Store,
  tenant: Tenant,
  { hook, user }: z.output<typeof trialTerms>,
): Promise<Trial[]> {
  const vias = viasOf(store, tenant, hook);
  if (vias.length === 0) throw new Refusal(409, `The ${hook} hook is not set.`);
  const person = user ? hookUser(await requireUser(store.db, tenant.id, user)) : USER;
  const event = { ...eventOf(tenant, hook, EVENTS[hook](tenant, person)), trial: true as const };
  const vet: Vet<HookName> = (result) => hook === 'sign_up' && vetUserFields(store, tenant, result as object);
  const trials: Trial[] = [];
  for (const via of vias) trials.push({ via, ...(await callHook<HookName>(store, tenant, via, event, vet)) });
  return trials;
}
