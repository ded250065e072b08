import { Unavailable } from '@grantwell/shared/errors';
import { callerOf } from '@grantwell/shared/http/callers';
import type { Catalog } from '../../../domain/catalog.ts';
import type { Client } from '../../../domain/clients/find.ts';
import { createUseNotes } from '../../../domain/clients/last-use.ts';
import type { Claims } from '../../../domain/fields/custom-claims.ts';
import { hasHook } from '../../../domain/hooks/run.ts';
import { actorOf, deviceOf, type TenantContext } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { invalidProof, provenKey } from '../../callers/dpop.ts';
import { replyOf } from '../../callers/watch-replies.ts';
import { type GrantType, Outdated, type TokenRequest } from './grant-type.ts';
import { oncePerRequest } from './once.ts';
import { applyPolicy } from './policy.ts';
import { signTokens } from './sign.ts';
import { askTokenHook } from './token-hook.ts';

/** The one way to a token: resolve, apply the policy and the hook, spend, sign. Whatever can refuse comes before the spending. */
async function issue(store: Store, ctx: TenantContext, grant: GrantType, request: TokenRequest): Promise<Claims> {
  for (let tries = 0; tries < 5; tries++) {
    try {
      const resolution = await grant.resolve(store, request);
      const own = applyPolicy(resolution);
      const hooked =
        hasHook(store, request.tenant, 'token') && (await askTokenHook(store, request, grant.name, resolution));
      const decision = hooked || own;
      if (resolution.subject === 'user') await request.caller.requireWaiting();
      const granted = resolution.subject === 'user' ? await resolution.spend() : undefined;
      if (resolution.subject === 'user') ctx.state.tokenUser = resolution.user;
      return await signTokens(ctx, request.keys, resolution, decision, granted);
    } catch (error) {
      if (!(error instanceof Outdated)) throw error;
    }
  }
  throw new Unavailable('The grant keeps changing. Try again shortly.');
}

/** Answers a token request whose client has authenticated, and is allowed the grant type. */
export function grantAnswerer(store: Store, catalog: Catalog) {
  const noteUse = createUseNotes(store.db);
  return async (
    ctx: TenantContext,
    client: Client,
    grant: GrantType,
    params: TokenRequest['params'],
    form: TokenRequest['form'] = params,
  ) => {
    const { tenant } = ctx.state;
    // Loading the keys can fail, so it must not wait until something has been spent.
    const keys = await catalog.keys(tenant.id);
    const jkt = await provenKey(store, ctx);
    if (!jkt && client.settings.dpop_bound_access_tokens) throw invalidProof('this client must send a DPoP proof');
    const sender = {
      caller: callerOf(ctx),
      reply: replyOf(ctx),
      actor: actorOf(ctx, `client:${client.id}`),
      device: deviceOf(ctx),
      confirmation: jkt ? { jkt } : undefined,
    };
    const asked = { scope: params.scope, resource: params.resource };
    ctx.body = await issue(store, ctx, grant, {
      tenant,
      client,
      keys,
      asked,
      params,
      form,
      once: oncePerRequest(),
      ...sender,
    });
    // RFC 6749 §5.1 wants this beside the Cache-Control that every answer has.
    ctx.set('Pragma', 'no-cache');
    noteUse(client);
  };
}
