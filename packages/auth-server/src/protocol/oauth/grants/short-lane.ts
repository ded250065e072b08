import { Refusal } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import type { Catalog } from '../../../domain/catalog.ts';
import type { Client } from '../../../domain/clients/find.ts';
import { isClientSecret } from '../../../domain/clients/secrets.ts';
import { usesSecret } from '../../../domain/clients/settings.ts';
import type { TenantContext } from '../../../http/context/request.ts';
import { Denied } from '../../../platform/hooks/denial.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { clientCredentials } from './client-credentials.ts';
import { grantAnswerer } from './issue.ts';

const PLAIN = new Set(['grant_type', 'scope', 'resource', 'client_id', 'client_secret']);

/** Undefined if a parameter is unknown, empty or repeated. */
function plainParameters(form: URLSearchParams): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  for (const [name, value] of form) {
    if (!PLAIN.has(name) || !value || params[name]) return undefined;
    params[name] = value;
  }
  return params;
}

/** The secret, if it came in exactly one way. */
function secretOf(ctx: TenantContext, client: Client, params: Record<string, string>, inBasic?: string) {
  if ((params.client_id ?? client.id) !== client.id) return undefined;
  if (ctx.req.headers.authorization === undefined) return params.client_secret;
  return params.client_secret === undefined ? inBasic : undefined;
}

/**
 * Answers a plain, successful client-credentials request without the provider's pipeline, which costs more than
 * the signature. Returns false for all else, errors included. The grant stores nothing, so it can be asked again.
 * A hook's denial is thrown, so that the hook is asked once.
 */
export function shortLane(store: Store, catalog: Catalog) {
  const answer = grantAnswerer(store, catalog);
  return async (ctx: TenantContext, form: URLSearchParams, basicSecret?: string): Promise<boolean> => {
    const { client, grantType } = ctx.state;
    if (grantType !== 'client_credentials' || ctx.req.headers.dpop !== undefined) return false;
    if (!client?.settings.grant_types.includes(grantType) || !usesSecret(client.settings)) return false;
    const params = plainParameters(form);
    const secret = params && secretOf(ctx, client, params, basicSecret);
    if (!secret || !isClientSecret(store.vault, client, secret)) return false;
    try {
      await answer(ctx, client, clientCredentials, params);
    } catch (error) {
      if (error instanceof Refusal && error.status < 500 && !(error instanceof Denied)) return false;
      throw error;
    }
    noteRequest(ctx, { lane: 'short' });
    return true;
  };
}
