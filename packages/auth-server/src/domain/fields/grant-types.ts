import { z } from 'zod';

export const PASSCODE_GRANT = 'urn:grantwell:grant-type:passcode';
export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
export const EXCHANGE_GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';

export const GRANT_TYPES = [
  'authorization_code',
  'refresh_token',
  'client_credentials',
  'password',
  PASSCODE_GRANT,
  DEVICE_GRANT,
  EXCHANGE_GRANT,
] as const;

export const isBuiltInGrant = (name: string): boolean => GRANT_TYPES.some((known) => known === name);

/** The `amr` of a sign-in by a custom grant. RFC 8176 has no value for a check that was made elsewhere. */
export const BY_CUSTOM_GRANT = 'ext';

/** oidc-provider gives these a meaning of its own. */
const PROVIDERS_OWN = ['implicit', 'urn:openid:params:grant-type:ciba'];

/** RFC 6749 §4.5 and §A.10. */
export const customGrantType = z
  .string()
  .regex(/^[A-Za-z][!-~]{0,199}$/, 'must be a URI such as urn:example:old-token, or a plain name')
  .refine(
    (name) => !isBuiltInGrant(name) && !PROVIDERS_OWN.includes(name) && !name.startsWith('urn:grantwell:'),
    'is a grant type that the server keeps for itself',
  );
