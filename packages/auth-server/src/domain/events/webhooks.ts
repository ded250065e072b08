import { isDeepStrictEqual } from 'node:util';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import type { z } from 'zod';
import { signingSecret } from '../../platform/outbound/signing.ts';
import { overlay } from '../fields/changes.ts';
import { lockTenant, saveTenant } from '../tenants/edit.ts';
import { webhookEndpoint, webhookSettings } from '../tenants/endpoint-settings.ts';
import { readEndpoint } from '../tenants/endpoints.ts';
import { MOST_WEBHOOKS, type TenantSettings, tenantFormat } from '../tenants/settings.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';

export type Webhook = z.output<typeof webhookSettings>;

export const newWebhook = webhookSettings.extend({ secret: signingSecret.optional() });
export const webhookChanges = webhookSettings.omit({ id: true }).partial();

/** Whether a URL that the change sets must lead to a public address. */
type Reach = { publicOnly: boolean };

export const noWebhook = (id: string): Refusal => new Refusal(404, `There is no webhook ${JSON.stringify(id)}.`);

export function requireWebhook({ webhooks }: TenantSettings, id: string): Webhook {
  const found = webhooks.find((webhook) => webhook.id === id);
  if (!found) throw noWebhook(id);
  return found;
}

/** The list is one setting, so it is read under the lock. Otherwise one of two concurrent changes would be lost. */
const lockSettings = async (unit: UnitOfWork): Promise<TenantSettings> => tenantFormat.read(await lockTenant(unit));

/** The caller gave one webhook, so a fault names its field, and not its place in the list. */
function save(unit: UnitOfWork, webhooks: z.output<typeof newWebhook>[], reach: Reach) {
  return saveTenant(unit, { webhooks }, reach).catch((error: unknown) => {
    const [fault] = error instanceof Refusal ? error.fields : [];
    throw fault ? refuseField(fault.field.replace(/^webhooks\[\d+\]\./, ''), fault.detail) : error;
  });
}

/** Adding the very same one again, with the same secret, changes nothing and is not refused. */
export async function addWebhook(unit: UnitOfWork, { secret, ...webhook }: Webhook & { secret: string }, reach: Reach) {
  const { webhooks } = await lockSettings(unit);
  const twin = webhooks.find(({ id }) => id === webhook.id);
  if (twin) {
    const endpoint = await readEndpoint({ db: unit.tx, vault: unit.vault }, unit.tenant.id, webhookEndpoint(twin.id));
    if (isDeepStrictEqual(twin, webhook) && endpoint?.secret === secret) return;
    throw refuseField('id', 'is that of another webhook', 409);
  }
  if (webhooks.length >= MOST_WEBHOOKS) throw new Refusal(409, `A tenant can have ${MOST_WEBHOOKS} webhooks at most.`);
  await save(unit, [...webhooks, { ...webhook, secret }], reach);
}

/** What is left out stays. Deliveries that are pending go to the new URL. */
export async function changeWebhook(
  unit: UnitOfWork,
  id: string,
  changes: z.output<typeof webhookChanges>,
  reach: Reach,
): Promise<Webhook> {
  const settings = await lockSettings(unit);
  const changed = overlay(requireWebhook(settings, id), changes) as Webhook;
  const webhooks = settings.webhooks.map((webhook) => (webhook.id === id ? changed : webhook));
  await save(unit, webhooks, reach);
  return changed;
}

/** Its pending deliveries stop. False if there is no such webhook. */
export async function removeWebhook(unit: UnitOfWork, id: string): Promise<boolean> {
  const { webhooks } = await lockSettings(unit);
  return (await saveTenant(unit, { webhooks: webhooks.filter((webhook) => webhook.id !== id) })).length > 0;
}
