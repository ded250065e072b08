import { Unavailable } from '@grantwell/shared/errors';
import { readForm } from '@grantwell/shared/http/body';
import { callerAddress, noteRequest } from '@grantwell/shared/http/requests';
import { decodeJwt } from 'jose';
import { LRUCache } from 'lru-cache';
import { errors, type KoaContextWithOIDC, type Provider } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import type { Client } from '../../domain/clients/find.ts';
import { isClientSecret } from '../../domain/clients/secrets.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { countTry, networkOf, tooManyTries } from '../../platform/storage/throttle.ts';
import { DAY, epochSeconds, MINUTE } from '../../platform/time/clock.ts';
import { chargeIdleProof } from './dpop.ts';

const GUESSES = { name: 'client-secret', tries: 10, seconds: MINUTE };

function formDecoded(text: string): string {
  if (!/[+%]/.test(text)) return text;
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return text;
  }
}

function basicCredentials(header: string): { id: string; secret: string } | undefined {
  const encoded = /^basic +([A-Za-z0-9+/]+={0,2})$/i.exec(header)?.[1];
  const [, id, secret] = /^([ -9;-~]+):([ -~]*)$/.exec(Buffer.from(encoded ?? '', 'base64').toString()) ?? [];
  return id === undefined || secret === undefined ? undefined : { id, secret };
}

function assertedId(assertion: string | null): string | undefined {
  try {
    return assertion ? String(decodeJwt(assertion).sub) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * RFC 6749 §2.3.1 has Basic credentials form-encoded, and many clients send them raw. This leaves the header as the
 * provider wants it, holding whichever reading of the secret is the client's. Returns that secret.
 */
function settleBasic({ vault }: Store, ctx: TenantContext, id: string, given: string): string {
  const { client } = ctx.state;
  const decoded = formDecoded(given);
  const secret = client && decoded !== given && isClientSecret(vault, client, decoded) ? decoded : given;
  ctx.req.headers.authorization = `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`;
  return secret;
}

/** Basic with an empty secret is how some libraries spell a public client. */
function moveIdToForm(ctx: TenantContext, id: string, form: URLSearchParams): void {
  delete ctx.req.headers.authorization;
  if (!form.get('client_id')) form.set('client_id', id);
  else if (form.get('client_id') !== id) throw new errors.InvalidRequest('client_id mismatch');
}

type Handle = (form: URLSearchParams, basicSecret: string | undefined) => Promise<void>;

/**
 * Reads the form of an endpoint at which clients authenticate, and throttles wrong secrets by address and client.
 * Only a wrong guess touches the database. Once the count of all nodes is past the limit, a node refuses from memory.
 */
export function clientRequests(store: Store, catalog: Catalog) {
  const barredUntil = new LRUCache<string, number>({ max: 10_000 });
  /** Wrong guesses that are still being written to the database. Without this count, a burst would all be tried. */
  const uncounted = new Map<string, number>();

  async function countGuess(key: string): Promise<number> {
    const pending = (uncounted.get(key) ?? 0) + 1;
    uncounted.set(key, pending);
    if (pending > GUESSES.tries) barredUntil.set(key, epochSeconds() + GUESSES.seconds);
    return countTry(store, GUESSES, key).finally(() => {
      const left = (uncounted.get(key) ?? 1) - 1;
      if (left > 0) uncounted.set(key, left);
      else uncounted.delete(key);
    });
  }

  return async (ctx: TenantContext, handle: Handle): Promise<void> => {
    const form = await readForm(ctx);
    const basic = basicCredentials(ctx.req.headers.authorization ?? '');
    const id = basic ? formDecoded(basic.id) : form.get('client_id') || assertedId(form.get('client_assertion'));
    const client = id ? await catalog.client(ctx.state.tenant.id, id) : undefined;
    ctx.state.client = client;
    ctx.state.grantType = form.get('grant_type');
    const secret = id && basic?.secret ? settleBasic(store, ctx, id, basic.secret) : undefined;
    if (id && basic?.secret === '') moveIdToForm(ctx, id, form);
    if (!client) return handle(form, secret);
    noteRequest(ctx, { client_id: client.id });
    const caller = (): string => `${client.tenantId} ${client.id} ${networkOf(callerAddress(ctx))}`;
    const barred = barredUntil.size > 0 ? (barredUntil.get(caller()) ?? 0) - epochSeconds() : 0;
    if (barred > 0) throw tooManyTries('wrong client secrets from this address', barred);
    try {
      await handle(form, secret);
    } catch (error) {
      if (!(error instanceof Unavailable)) await chargeIdleProof(store, ctx);
      const key = caller();
      const wait = error instanceof errors.InvalidClientAuth && client.secretHash ? await countGuess(key) : 0;
      if (wait === 0) throw error;
      barredUntil.set(key, epochSeconds() + wait);
      throw tooManyTries('wrong client secrets from this address', wait);
    }
  };
}

/** What the protocol's routes work with. */
export type Protocol = { store: Store; catalog: Catalog; providers: Providers };

/** Our own record of the client that the provider has found. */
export async function clientOf(catalog: Catalog, tenant: Tenant, { oidc }: KoaContextWithOIDC): Promise<Client> {
  const client = await catalog.client(tenant.id, oidc.client?.clientId ?? '');
  if (!client) throw new errors.InvalidClient('client is invalid');
  return client;
}

export type Providers = (tenant: Tenant) => Promise<Provider>;

/** Limits a client assertion's lifetime, because its `jti` has to be remembered until it expires (RFC 7523 §3). */
export function checkAssertion({ exp }: Record<string, unknown>): void {
  if (Number(exp) > epochSeconds() + DAY) {
    throw new errors.InvalidClientAuth('the client_assertion is valid for more than a day');
  }
}
