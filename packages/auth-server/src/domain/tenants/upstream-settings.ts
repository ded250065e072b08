import { isSafeTransport } from '@grantwell/shared/loopback';
import { z } from 'zod';
import { label, scopeName, setOf, slug } from '../fields/schemas.ts';

const isIssuer = (text: string): boolean =>
  /^[!-~]{1,500}$/.test(text) && !/[?#@]/.test(text) && URL.canParse(text) && isSafeTransport(new URL(text));

/** A provider's settings, without its secret. Only what was set is stored; defaults are applied where they are used. */
export const upstreamSettings = z.strictObject({
  id: slug,
  name: label.optional(),
  issuer: z.string().refine(isIssuer, 'must be an https URL (or http on loopback) with no user, query or fragment'),
  client_id: label,
  token_endpoint_auth_method: z.enum(['client_secret_basic', 'client_secret_post', 'none']).optional(),
  scopes: setOf(scopeName).optional(),
  /** For each claim, the values of which the ID token must have one. */
  required_claims: z.record(label, setOf(label).min(1, 'must name a value')).optional(),
  sign_up: z.boolean().optional(),
  trust_email: z.boolean().optional(),
  /** False for a provider that cannot be made to ask for the password again. */
  reauthenticates: z.boolean().optional(),
});

export type Upstream = z.output<typeof upstreamSettings>;

export const nameOf = (upstream: Upstream): string => upstream.name ?? upstream.id;

/** A provider's issuer URL, normalised for comparing and storing. */
export const issuerOf = ({ issuer }: { issuer: string }): string => new URL(issuer).href;

export const upstreamSecretName = (upstream: Upstream): string => `upstream ${upstream.id}`;
