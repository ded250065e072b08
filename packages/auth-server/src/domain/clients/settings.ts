import { createPublicKey } from 'node:crypto';
import { isLoopback, isSafeTransport } from '@grantwell/shared/loopback';
import { z } from 'zod';
import { DAY } from '../../platform/time/clock.ts';
import { claimName, customClaims, isStandardField } from '../fields/custom-claims.ts';
import { GRANT_TYPES } from '../fields/grant-types.ts';
import { label, roleName, scopeName, scopesOf, seconds, setOf } from '../fields/schemas.ts';
import { ALGORITHMS, apiId } from '../tenants/api-settings.ts';

export const AUTH_METHODS = ['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'] as const;

const urlThat = (test: (url: URL, text: string) => boolean, expected: string) =>
  z
    .string()
    .refine((text) => /^[!-~]{1,2000}$/.test(text) && URL.canParse(text) && test(new URL(text), text), expected);

const isWeb = ({ protocol }: URL): boolean => protocol === 'https:' || protocol === 'http:';
const RUNS_IN_BROWSER = /^(javascript|vbscript|data|blob|file|about|ftp|wss?|mailto|view-source|filesystem):$/;

const webUrl = urlThat(isSafeTransport, 'must be an https URL (http only on loopback)');

/** RFC 9700 §2.1 and §2.6, RFC 8252 §7. */
export const redirectUri = urlThat(
  (url, text) => !/[#*]/.test(text) && (isWeb(url) ? isSafeTransport(url) : !RUNS_IN_BROWSER.test(url.protocol)),
  "must be an https URL, an http URL on loopback or an app's own scheme, with no fragment or wildcard",
);

const origin = z.string().regex(/^[a-z][a-z0-9+.-]*:\/\/[a-z0-9.:[\]-]+$/, {
  error: 'must be an origin such as https://app.example.com, in lower case and with no path',
});

function isPublicKey(jwk: Record<string, unknown>): boolean {
  try {
    const { modulusLength = 2048 } = createPublicKey({ key: jwk, format: 'jwk' }).asymmetricKeyDetails ?? {};
    return !('d' in jwk) && modulusLength >= 2048;
  } catch {
    return false;
  }
}

const publicKey = z
  .looseObject({
    kid: z.string().min(1).optional(),
    alg: z.string().min(1).optional(),
    use: z.literal('sig').optional(),
  })
  .refine(isPublicKey, 'must be a public key with no private part, of 2048 bits or more if it is RSA');

/** RFC 7591's names wherever it has one. Only what was set is stored. */
export const clientSettings = z.strictObject({
  client_name: label.nullish(),
  client_uri: webUrl.nullish(),
  application_type: z.enum(['web', 'native']).nullish(),
  grant_types: setOf(
    z.union(
      [z.enum(GRANT_TYPES), z.string().max(200).describe("One of the tenant's custom_grant_types.")],
      'must be the name of a grant type',
    ),
  ).default(['authorization_code']),
  token_endpoint_auth_method: z.enum(AUTH_METHODS).default('client_secret_basic'),
  jwks: z.strictObject({ keys: z.array(publicKey).min(1).max(10) }).nullish(),
  jwks_uri: webUrl.nullish(),
  redirect_uris: setOf(redirectUri).default([]),
  post_logout_redirect_uris: setOf(redirectUri).default([]),
  backchannel_logout_uri: webUrl.refine((uri) => !uri.includes('#'), 'must have no fragment').nullish(),
  /** Origins that may call from a browser, beside those of the redirect URIs. */
  allowed_origins: setOf(origin).default([]),
  scope: z
    .string('must be one string of scopes, separated by spaces')
    .overwrite((text) => [...new Set(text.split(/\s+/).filter(Boolean))].join(' '))
    .refine((text) => scopesOf(text).every((scope) => scopeName.safeParse(scope).success), 'has an invalid scope')
    .default(''),
  id_token_signed_response_alg: z.enum(ALGORITHMS).default('RS256'),
  require_pushed_authorization_requests: z.boolean().default(false),
  dpop_bound_access_tokens: z.boolean().default(false),
  first_party: z.boolean().default(false),
  roles: setOf(roleName).default([]),
  claims: customClaims.default({}),
  /** Claims to repeat beside the token in the reply, for apps that do not decode it. */
  token_response_claims: setOf(
    claimName.refine((name) => !isStandardField(name), 'is a field of the reply already'),
  ).default([]),
  /** APIs for which this client speaks: it may introspect their tokens, and exchange them if it has that grant. */
  introspection_audiences: setOf(apiId).default([]),
  refresh_grace: seconds(0, 300).default(10),
  refresh_idle_lifetime: seconds(1, 3650 * DAY).default(30 * DAY),
  refresh_absolute_lifetime: seconds(1, 3650 * DAY).default(365 * DAY),
});

export type ClientSettings = z.output<typeof clientSettings>;

export const usesSecret = (settings: ClientSettings): boolean =>
  settings.token_endpoint_auth_method.startsWith('client_secret');

export const isPublic = (settings: ClientSettings): boolean => settings.token_endpoint_auth_method === 'none';

export const speaksFor = (settings: ClientSettings, audience: string): boolean =>
  settings.introspection_audiences.includes(audience);

/** RFC 8252 §7: an app's own scheme, or http on loopback, where the port is chosen at run time. */
export function isNativeRedirect(uri: string): boolean {
  const url = new URL(uri);
  return !isWeb(url) || (url.protocol === 'http:' && isLoopback(url.hostname));
}

export const returnUris = (settings: ClientSettings): string[] => [
  ...settings.redirect_uris,
  ...settings.post_logout_redirect_uris,
];

export const applicationType = (settings: ClientSettings): 'web' | 'native' =>
  settings.application_type ?? (returnUris(settings).some(isNativeRedirect) ? 'native' : 'web');
