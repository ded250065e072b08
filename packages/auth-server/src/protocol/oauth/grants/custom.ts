import { Refusal } from '@grantwell/shared/errors';
import { isAdministrator } from '../../../domain/administration/privilege.ts';
import { secondFactorDue } from '../../../domain/credentials/second-factors.ts';
import { BY_CUSTOM_GRANT } from '../../../domain/fields/grant-types.ts';
import { invalidGrant, oauthError } from '../../../domain/grants/grants.ts';
import { hasHook, hookClient, runHook } from '../../../domain/hooks/run.ts';
import { findUser } from '../../../domain/users/find.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { Authentication } from '../../../sign-in/attempts/authentication.ts';
import { type Attempt, guess, type Verdict } from '../../../sign-in/attempts/guesses.ts';
import { hookTurnsOf } from '../../../sign-in/attempts/turns.ts';
import type { GrantType, TokenRequest } from './grant-type.ts';
import { signInByGrant } from './user-grant.ts';

const NOT_FOR_THE_HOOK = ['client_secret', 'client_assertion', 'client_assertion_type', 'resource'];

/** RFC 6749 §3.2: no parameter may come twice, and an empty one counts as absent. */
function paramsForHook({ form }: TokenRequest): Record<string, string> {
  const given = Object.entries(form).filter(([name, value]) => value && !NOT_FOR_THE_HOOK.includes(name));
  const [repeated] = given.find(([, value]) => typeof value !== 'string') ?? [];
  if (repeated) throw new Refusal(400, `'${repeated.slice(0, 40)}' parameter must not be provided twice`);
  return Object.fromEntries(given) as Record<string, string>;
}

async function prove(store: Store, request: TokenRequest, attempt: Attempt, name: string) {
  const { tenant, client } = request;
  const details = { grant_type: name, client: hookClient(client), params: paramsForHook(request) };
  async function check(): Promise<Verdict<Authentication>> {
    // Once only, since the hook may spend what was presented.
    const result = await request.once(['grant'], () => runHook(store, tenant, 'grant', details));
    if (!result) return { cause: 'wrong_grant' };
    const user = await findUser(store.db, tenant.id, result.user_id);
    if (!user) {
      store.hooks.log?.warn(
        { tenant: tenant.id, hook: 'grant', user_id: result.user_id },
        'The grant hook named a user who has no account',
      );
      return { cause: 'unknown_user' };
    }
    if (user.disabled) return { userId: user.id, cause: 'disabled' };
    return isAdministrator(user.roles)
      ? { userId: user.id, cause: 'administrator' }
      : { right: { user, amr: [BY_CUSTOM_GRANT] } };
  }
  const authn = await guess(store, attempt, undefined, check, hookTurnsOf(tenant.id));
  if (authn && (await secondFactorDue(store.db, tenant, authn))) {
    throw invalidGrant('the user must sign in with a second factor, which this grant cannot take');
  }
  return authn;
}

/** RFC 6749 §4.5: one of the tenant's `custom_grant_types`. The `grant` hook says whom the request stands for. */
export const customGrant = (name: string): GrantType => ({
  name,
  parameters: [],
  resolve(store, request) {
    if (!hasHook(store, request.tenant, 'grant')) {
      throw oauthError('unsupported_grant_type', 'this grant type needs the grant hook, which is not set');
    }
    return signInByGrant(store, request, 'the grant is wrong, or is not for a user who may use it', (attempt) =>
      prove(store, request, attempt, name),
    );
  },
});
