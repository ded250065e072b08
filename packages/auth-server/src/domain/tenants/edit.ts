import { anyRow, type Transaction } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { z } from 'zod';
import { announce, commitEverywhere } from '../../platform/changes/log.ts';
import { emit } from '../../platform/events/emit.ts';
import { saveSubscriptions } from '../../platform/events/subscriptions.ts';
import { newSigningSecret, signingSecret } from '../../platform/outbound/signing.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { changesTo, differences, overlay } from '../fields/changes.ts';
import type { StoredSettings } from '../fields/stored-settings.ts';
import { revokeTenantTokens } from '../revocation/publish.ts';
import { checkTenantSettings } from './check.ts';
import { checkConferredRoles } from './conferred-roles.ts';
import { HOOKS_ENDPOINT, hookSettings, webhookEndpoint, webhookSettings } from './endpoint-settings.ts';
import { replaceEndpointSecret, saveEndpoints } from './endpoints.ts';
import { beingDeleted, requireTenant, type Tenant } from './find.ts';
import { claimHosts } from './hosts.ts';
import { LDAP_SECRET_NAME, ldapSettings } from './ldap-settings.ts';
import { listRoles } from './roles.ts';
import { outsideSecret, saveSecrets } from './secrets.ts';
import { DEFAULT_TENANT, tenantFormat, tenantSettings } from './settings.ts';
import { type UnitOfWork, unitIn } from './unit-of-work.ts';
import { upstreamSecretName, upstreamSettings } from './upstream-settings.ts';

export const tenantChanges = z.strictObject({
  ...changesTo(tenantSettings.shape),
  upstreams: z.array(upstreamSettings.extend({ client_secret: outsideSecret.optional() })).optional(),
  ldap: ldapSettings.extend({ bind_password: outsideSecret.optional() }).nullish(),
  hooks: hookSettings.extend({ secret: signingSecret.optional() }).nullish(),
  webhooks: z.array(webhookSettings.extend({ secret: signingSecret.optional() })).optional(),
});

export type TenantChanges = z.output<typeof tenantChanges>;

/** Adds an empty tenant, unless the id is taken. Follow it with `saveTenant`, which writes the audit entry. */
export async function ensureTenant(tx: Transaction, id: string): Promise<{ created: boolean }> {
  const sql = 'INSERT INTO grantwell.tenants (id) VALUES ($1) ON CONFLICT DO NOTHING RETURNING id';
  return { created: await anyRow(tx, sql, [id]) };
}

export function addTenant(store: Store, actor: Actor, id: string, settings: TenantChanges): Promise<Tenant> {
  return commitEverywhere(store, async (tx) => {
    const { created } = await ensureTenant(tx, id);
    const unit = await unitIn(tx, store, id, actor);
    if (!created) throw unit.tenant.deleting ? beingDeleted(id) : new Refusal(409, `The tenant ${id} exists already.`);
    await saveTenant(unit, settings, { created });
    return requireTenant(tx, store.rootIssuer, id);
  });
}

/** Locks the tenant's row and returns its stored settings. Refuses if it is gone, or is being deleted. */
export async function lockTenant({ tx, tenant }: UnitOfWork, mode: 'NO KEY UPDATE' | 'SHARE' = 'NO KEY UPDATE') {
  const sql = `SELECT settings, newer_settings, deleting FROM grantwell.tenants WHERE id = $1 FOR ${mode}`;
  const [stored] = await tx.query<StoredSettings & { deleting: boolean }>(sql, [tenant.id]);
  if (!stored) throw new Refusal(404, `There is no tenant ${JSON.stringify(tenant.id)}.`);
  const { deleting, ...settings } = stored;
  if (deleting) throw beingDeleted(tenant.id);
  return settings;
}

/** The settings are read on every request and exported, so no secret may stay in them. */
function takeSecrets({ upstreams, ldap, hooks, webhooks, ...rest }: TenantChanges) {
  const secrets = new Map<string, string | undefined>([
    [LDAP_SECRET_NAME, ldap?.bind_password],
    [HOOKS_ENDPOINT, hooks?.secret],
  ]);
  for (const upstream of upstreams ?? []) secrets.set(upstreamSecretName(upstream), upstream.client_secret);
  for (const { id, secret } of webhooks ?? []) secrets.set(webhookEndpoint(id), secret);
  const plain = {
    ...rest,
    upstreams: upstreams?.map((upstream) => overlay(upstream, { client_secret: null })),
    ldap: ldap && overlay(ldap, { bind_password: null }),
    hooks: hooks && overlay(hooks, { secret: null }),
    webhooks: webhooks?.map((webhook) => overlay(webhook, { secret: null })),
  };
  return { plain, secrets };
}

interface Saving {
  created?: boolean;
  /** Roles that the settings may name, because the caller adds them in the same transaction. */
  comingRoles?: string[];
  /** Whether the URLs that this change sets must lead to public addresses. */
  publicOnly?: boolean;
}

/** Returns the names of the settings that changed. `unit.tenant` is out of date afterwards. */
export async function saveTenant(
  unit: UnitOfWork,
  changes: TenantChanges,
  { created = false, comingRoles = [], publicOnly = false }: Saving = {},
): Promise<string[]> {
  const { tx, tenant } = unit;
  const stored = await lockTenant(unit);
  const { plain, secrets } = takeSecrets(changes);
  const next = tenantFormat.change(stored, plain);
  const parsed = tenantFormat.read(next);
  await checkTenantSettings(parsed, [...(await listRoles(tx, tenant.id)), ...comingRoles]);
  checkConferredRoles(unit, parsed, tenantFormat.read(stored));
  const different = differences(tenantFormat.read(stored), parsed);
  if (different.includes('issuer') || different.includes('host_aliases')) await claimHosts(unit, parsed);
  const rekeyed = [
    ...(await saveSecrets(unit, parsed, secrets)),
    ...(await saveEndpoints(unit, parsed, secrets, publicOnly)),
  ];
  const changed = [...new Set([...different, ...rekeyed])];
  if (changed.length === 0 && !created) return [];
  await tx.query(
    `UPDATE grantwell.tenants SET settings = $2, newer_settings = $3,
       longest_token_lifetime = greatest(longest_token_lifetime, $4) WHERE id = $1`,
    [tenant.id, next.settings, next.newer_settings, parsed.owin?.access_token_lifetime],
  );
  if (changed.includes('webhooks')) await saveSubscriptions(unit, parsed.webhooks);
  await announce(tx, tenant.id, 'tenant');
  await emit(unit, { type: created ? 'tenant.created' : 'tenant.updated', changed });
  return changed;
}

/** Gives the hooks or a webhook a new secret, and returns it. The old one signs too for `overlap` seconds. */
export async function rotateEndpointSecret(
  unit: UnitOfWork,
  name: string,
  overlap: number,
  secret = newSigningSecret(),
): Promise<string> {
  await lockTenant(unit);
  if (!(await replaceEndpointSecret(unit, name, secret, overlap))) return secret;
  await announce(unit.tx, unit.tenant.id, 'tenant');
  await emit(unit, { type: 'tenant.updated', changed: [name === HOOKS_ENDPOINT ? 'hooks' : 'webhooks'] });
  return secret;
}

export function spareDefault({ tenant }: UnitOfWork, verb: string): void {
  if (tenant.id !== DEFAULT_TENANT) return;
  throw new Refusal(409, `The default tenant cannot be ${verb}: its key signs the revocation feed of all tenants.`);
}

/** Ends every grant, browser session and access token of the tenant, in constant time. */
export async function revokeAll(unit: UnitOfWork): Promise<void> {
  await lockTenant(unit);
  await revokeTenantTokens(unit, 'all grants of the tenant were revoked');
  await emit(unit, { type: 'tenant.revoked' });
}

/** Disabling revokes everything, so enabling again revives nothing. */
export async function setTenantDisabled(unit: UnitOfWork, disabled: boolean): Promise<void> {
  const { tx, tenant } = unit;
  if (disabled) spareDefault(unit, 'disabled');
  await lockTenant(unit);
  const sql = 'UPDATE grantwell.tenants SET disabled = $2 WHERE id = $1 AND disabled <> $2 RETURNING id';
  if (!(await anyRow(tx, sql, [tenant.id, disabled]))) return;
  if (disabled) await revokeTenantTokens(unit, 'the tenant was disabled');
  else await announce(tx, tenant.id, 'tenant');
  await emit(unit, { type: disabled ? 'tenant.disabled' : 'tenant.enabled' });
}
