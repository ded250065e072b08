import { refuseField } from '@grantwell/shared/errors';
import { readJson } from '@grantwell/shared/http/body';
import { needsSecret, type WithSecret } from '../../domain/clients/add.ts';
import { deleteClient } from '../../domain/clients/edit.ts';
import { isClientSecret } from '../../domain/clients/secrets.ts';
import { changeOwnClient, registerClient } from '../../domain/clients/self-registered.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { REGISTER_PATH } from '../../http/context/paths.ts';
import { actorOf, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { after, DAY, epochSeconds } from '../../platform/time/clock.ts';
import {
  admitRegistered,
  admitRegistration,
  hashRegistrationToken,
  requireRegistration,
  throttleChanges,
} from './admit.ts';
import { asRegistrationError, describeMetadata, readMetadata } from './metadata.ts';

const UNUSED_LIFETIME = 7 * DAY;

/** RFC 7592 §3. Only the secret's hash is kept, so the secret is in the answer that made it and in no other. */
function answer(ctx: TenantContext, { client, secret }: WithSecret, token: string): void {
  ctx.body = {
    client_id: client.id,
    client_id_issued_at: epochSeconds(client.createdAt),
    ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
    ...describeMetadata(client),
    registration_client_uri: `${ctx.state.tenant.issuer}${REGISTER_PATH}/${client.id}`,
    registration_access_token: token,
  };
}

async function register(store: Store, ctx: TenantContext): Promise<void> {
  const { tenant } = ctx.state;
  requireRegistration(ctx);
  const { metadata } = readMetadata(store.outbound, await readJson(ctx));
  const token = randomSecret();
  const registrationHash = hashRegistrationToken(store.vault, tenant.id, token);
  const registrant = { source: 'registration', registrationHash, expiresAt: after(UNUSED_LIFETIME) } as const;
  const added = await transact(store, tenant, actorOf(ctx), (unit) =>
    admitRegistration(unit, ctx, () => registerClient(unit, metadata, registrant)),
  );
  ctx.status = 201;
  answer(ctx, added, token);
}

/** RFC 7592 §2.2. */
async function replace(store: Store, ctx: TenantContext, id: string): Promise<void> {
  const { client: stored, token } = await admitRegistered(store, ctx, id);
  const { metadata, ...claimed } = readMetadata(store.outbound, await readJson(ctx));
  if (claimed.id !== id) throw refuseField('client_id', "must be this client's");
  if (claimed.secret && !isClientSecret(store.vault, stored, claimed.secret)) {
    throw refuseField('client_secret', 'must be the current one, or be left out');
  }
  const secret = needsSecret(metadata) && !stored.secretHash ? randomSecret() : undefined;
  const client = await transact(store, ctx.state.tenant, actorOf(ctx, `client:${id}`), async (unit) => {
    await throttleChanges(unit, id);
    return changeOwnClient(unit, id, { ...metadata, client_secret: secret });
  });
  answer(ctx, { client, secret }, token);
}

/** Closing registration leaves those who have registered able to manage their clients. */
export function addRegistrationRoutes(router: TenantRouter, store: Store): void {
  const refuse = (error: unknown): Promise<never> => Promise.reject(asRegistrationError(error));
  const ofClient = `${REGISTER_PATH}/:id`;
  router.post(REGISTER_PATH, (ctx) => register(store, ctx).catch(refuse));
  router.put(ofClient, (ctx) => replace(store, ctx, String(ctx.params.id)).catch(refuse));
  router.get(ofClient, async (ctx) => {
    const { client, token } = await admitRegistered(store, ctx, String(ctx.params.id));
    answer(ctx, { client }, token);
  });
  router.delete(ofClient, async (ctx) => {
    const { id } = (await admitRegistered(store, ctx, String(ctx.params.id))).client;
    await transact(store, ctx.state.tenant, actorOf(ctx, `client:${id}`), (unit) => deleteClient(unit, id));
    ctx.status = 204;
  });
}
