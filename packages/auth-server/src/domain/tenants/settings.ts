import { parseHost } from '@grantwell/shared/http/host';
import { publicUrl } from '@grantwell/shared/settings';
import { z } from 'zod';
import { USUAL_RETENTION_DAYS } from '../../platform/audit/retention.ts';
import { DAY, MINUTE } from '../../platform/time/clock.ts';
import { customGrantType } from '../fields/grant-types.ts';
import { conferrableRole, label, roleName, seconds, setOf, slug } from '../fields/schemas.ts';
import { settingsFormat } from '../fields/stored-settings.ts';
import { colour, logo } from './branding.ts';
import { hookSettings, webhookSettings } from './endpoint-settings.ts';
import { ldapSettings } from './ldap-settings.ts';
import { owinSettings } from './owin-settings.ts';
import { upstreamSettings } from './upstream-settings.ts';

export const DEFAULT_TENANT = 'default';

export const MOST_WEBHOOKS = 20;

export const tenantId = slug;

const hostName = z
  .string()
  .overwrite((text) => parseHost(text) ?? text)
  .refine((text) => parseHost(text) === text, 'must be a host name, such as login.example.com');

/** Only what was set is stored. The defaults are filled in on reading. */
export const tenantSettings = z.strictObject({
  name: label.default('Grantwell'),
  logo: logo.nullish(),
  colour: colour.nullish(),
  /** A URL of its own, in place of the root issuer plus `/t/ID`. The whole host is then the tenant's. */
  issuer: z.string().max(500, 'is limited to 500 characters').pipe(publicUrl).pipe(z.string()).nullish(),
  /** Hosts that redirect to the issuer. */
  host_aliases: setOf(hostName).default([]),
  sign_in: setOf(z.enum(['password', 'passcode', 'passkey', 'upstream', 'ldap']))
    .min(1, 'must name a way to sign in')
    .default(['password']),
  sign_up: z.boolean().default(true),
  /** Given to whoever signs up, or first comes from an upstream provider or a directory. */
  default_roles: setOf(conferrableRole).default([]),
  /** `off` stops people from setting up a second factor. Those who have one are still asked for it. */
  second_factor: z.enum(['off', 'optional', 'required']).default('optional'),
  /** Roles whose holders must have a second factor. */
  second_factor_roles: setOf(roleName).default([]),
  upstreams: z.array(upstreamSettings).max(20, 'is limited to 20 entries').default([]),
  ldap: ldapSettings.nullish(),
  /** RFC 7591: `token` takes an initial access token. */
  client_registration: z.enum(['closed', 'token', 'open']).default('closed'),
  /** `approval` holds each app for an administrator. */
  developer_portal: z.enum(['off', 'open', 'approval']).default('off'),
  owin: owinSettings.nullish(),
  hooks: hookSettings.nullish(),
  /** Grant types that the `grant` hook answers. */
  custom_grant_types: setOf(customGrantType).default([]),
  webhooks: z.array(webhookSettings).max(MOST_WEBHOOKS, `is limited to ${MOST_WEBHOOKS} entries`).default([]),
  password_min_length: z.int().min(8).max(128).default(12),
  /** How long a browser stays signed in without being seen. */
  session_lifetime: seconds(MINUTE, 365 * DAY).default(30 * DAY),
  key_rotation_days: z.int().min(1).max(3650).default(30),
  /** How many revocations one client may have in the feed before they collapse into one. */
  revocation_cap: z.int().min(1).max(100_000).default(5000),
  audit_retention_days: z.int().min(1).max(3650).default(USUAL_RETENTION_DAYS),
});

export type TenantSettings = z.output<typeof tenantSettings>;

export const tenantFormat = settingsFormat('tenant', tenantSettings);
