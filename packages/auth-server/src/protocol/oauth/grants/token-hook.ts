import type { Results } from '../../../domain/hooks/results.ts';
import { hookClient, hookUser, runHook } from '../../../domain/hooks/run.ts';
import { isAdministering } from '../../../domain/hooks/sign-in.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { Resolution, TokenRequest } from './grant-type.ts';
import { applyPolicy, type Decision } from './policy.ts';

/** Asks the `token` hook. Returns what the tokens are to say now, or undefined if that is as before. */
export async function askTokenHook(
  store: Store,
  request: TokenRequest,
  grantType: string,
  resolution: Resolution,
): Promise<Decision | undefined> {
  const { tenant, client, api, scopes } = resolution.issuance;
  const user = resolution.user;
  const { roles } = user ?? client.settings;
  if (isAdministering(tenant, roles, { scopes, resources: [api.id] })) return undefined;
  const details = {
    grant_type: grantType,
    client: hookClient(client),
    user: user ? hookUser(user) : null,
    scopes,
    audience: api.id,
    organization: null,
  };
  const decide = (result: Results['token']): Decision => applyPolicy(resolution, result);
  const ask = () => runHook(store, tenant, 'token', details, decide);
  // Only a request that spends something ever starts again.
  const result = await (resolution.subject !== 'user'
    ? ask()
    : request.once(['token', user?.id, roles], ask).catch(async (error: unknown) => {
        await resolution.putOff?.();
        throw error;
      }));
  return result && decide(result);
}
