import { type Adapter, type AdapterPayload, errors, Provider } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import { grantTypesOf } from '../../domain/clients/check.ts';
import type { Client } from '../../domain/clients/find.ts';
import { applicationType, usesSecret } from '../../domain/clients/settings.ts';
import { type CodeRequest, hashOfCode, saveCode } from '../../domain/grants/codes.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { starterOf } from '../../http/context/request.ts';
import { records } from '../../platform/storage/records.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Starter } from '../../platform/storage/unfinished.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { MINUTE } from '../../platform/time/clock.ts';

export const INTERACTION_LIFETIME = 120 * MINUTE;

/** The provider wants a secret in a client's metadata. It is never compared: `useSecretCheck` replaces that step. */
const STAND_IN_SECRET = randomSecret();

/** A client as the provider sees it. `scope` is left out, because `grantableAccess` checks scopes for every grant. */
function clientMetadata(tenant: Tenant, { id, settings }: Client): AdapterPayload {
  const byCode = settings.grant_types.includes('authorization_code');
  return {
    client_id: id,
    client_secret: usesSecret(settings) ? STAND_IN_SECRET : undefined,
    application_type: applicationType(settings),
    // The provider would refuse the whole client for one that the tenant no longer has.
    grant_types: settings.grant_types.filter((grant) => grantTypesOf(tenant).includes(grant)),
    response_types: byCode ? ['code'] : [],
    redirect_uris: settings.redirect_uris,
    post_logout_redirect_uris: settings.post_logout_redirect_uris,
    token_endpoint_auth_method: settings.token_endpoint_auth_method,
    jwks: settings.jwks ?? undefined,
    jwks_uri: settings.jwks_uri ?? undefined,
    id_token_signed_response_alg: settings.id_token_signed_response_alg,
    require_pushed_authorization_requests: settings.require_pushed_authorization_requests,
  };
}

/** Whose request the provider is answering. Undefined on our own pages, which only change what the provider stored. */
function currentStarter(): Starter | undefined {
  const { ctx } = Provider;
  return ctx && starterOf(ctx, ctx.oidc.session?.accountId);
}

/** The storage operations that the provider needs for each model. `adapterFor` makes any other call fail. */
function operations(store: Store, catalog: Catalog, tenant: Tenant, model: string): Partial<Adapter> {
  const kept = records<AdapterPayload>(store.db, store.vault, tenant.id, model);
  const find = async (id: string): Promise<AdapterPayload | undefined> => {
    const record = await kept.find(id);
    return record && { ...record.value, consumed: record.spent };
  };
  switch (model) {
    case 'Client':
      return {
        async find(id) {
          const client = await catalog.client(tenant.id, id);
          return client && clientMetadata(tenant, client);
        },
      };
    case 'AuthorizationCode':
      return {
        async upsert(code, { jti: _code, ...request }, lifetime = MINUTE) {
          const client = await catalog.client(tenant.id, String(request.clientId));
          const hash = hashOfCode(store.vault, tenant, code);
          if (client) await saveCode(store, client, hash, request as CodeRequest, lifetime);
        },
      };
    case 'Interaction':
      return {
        find,
        // With no tie to a session, it survives the sign-in that it is waiting for.
        upsert: (id, { session: _session, ...payload }, lifetime = 0) =>
          kept.put(id, payload, lifetime, currentStarter()),
        async destroy(id) {
          if (!(await kept.spend(id))) throw new errors.SessionNotFound('the sign-in has already ended');
          await kept.remove(id);
        },
      };
    case 'PushedAuthorizationRequest':
      return {
        async find(id) {
          const request = await find(id);
          // The provider would finish a sign-in whose request is gone, so a dropped one could be used twice.
          if (!request) throw new errors.InvalidRequestUri('request_uri is invalid, expired, or was already used');
          return request;
        },
        // Kept past its expiry, for as long as a sign-in that began with it can go on, to be spent when that ends.
        upsert: (id, payload, lifetime = 0) =>
          kept.put(id, payload, lifetime + 3 * INTERACTION_LIFETIME, currentStarter()),
        async consume(id) {
          if (!(await kept.spend(id))) throw new errors.InvalidRequestUri('request_uri was already used');
        },
      };
    case 'ReplayDetection':
      return {
        // The provider reads before it writes, and two nodes could both read nothing. So the write alone decides.
        find: async () => undefined,
        async upsert(id, _payload, lifetime = 0) {
          if (!(await kept.putOnce(id, {}, lifetime + MINUTE)))
            throw new errors.InvalidClientAuth('the jti was used before');
        },
      };
    default:
      return {};
  }
}

export function adapterFor(store: Store, catalog: Catalog, tenant: Tenant): (model: string) => Adapter {
  return (model) => {
    const refuse = (): Promise<never> => Promise.reject(new Error(`the provider's ${model} is not stored that way`));
    return {
      upsert: refuse,
      find: refuse,
      findByUid: refuse,
      findByUserCode: refuse,
      consume: refuse,
      destroy: refuse,
      revokeByGrantId: refuse,
      ...operations(store, catalog, tenant, model),
    };
  };
}
