import { z } from 'zod';
import { DAY, MINUTE } from '../../platform/time/clock.ts';
import { label, scopeName, seconds, setOf } from '../fields/schemas.ts';
import { settingsFormat } from '../fields/stored-settings.ts';
import { USER_CLAIMS } from '../fields/user-fields.ts';

/** Scopes about the user, which belong to no API and go with any. */
export const USER_SCOPES = ['openid', 'profile', 'email', 'offline_access'];

export const isBuiltInScope = (scope: string): boolean => scope.startsWith('grantwell:');

export const ALGORITHMS = ['ES256', 'RS256'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** RFC 8707 §2. */
export const apiId = z.string().refine((id) => /^[!-~]{1,500}$/.test(id) && URL.canParse(id) && !id.includes('#'), {
  error: 'must be an absolute URI with no fragment, such as https://api.example.com',
});

const apiScope = scopeName
  .refine((scope) => !USER_SCOPES.includes(scope), 'is reserved by OpenID Connect')
  .refine((scope) => !isBuiltInScope(scope), "is reserved for Grantwell's own APIs");

export const CLAIM_FIELDS = USER_CLAIMS.map(({ field }) => field);

const claimField = z.enum(CLAIM_FIELDS, `must be a user field that a token can carry: ${CLAIM_FIELDS.join(', ')}`);

export const apiSettings = z.strictObject({
  name: label.nullish(),
  scopes: setOf(apiScope).default([]),
  /** What the consent page says that each scope allows. */
  scope_descriptions: z.record(apiScope, label).default({}),
  third_party_scopes: setOf(apiScope).default([]),
  access_token_signed_response_alg: z.enum(ALGORITHMS).default('ES256'),
  access_token_lifetime: seconds(1, 30 * DAY).default(15 * MINUTE),
  /** User fields to put in its access tokens. */
  access_token_claims: setOf(claimField).default([]),
});

export type Api = z.output<typeof apiSettings> & { id: string };

export const apiFormat = settingsFormat('api', apiSettings);
