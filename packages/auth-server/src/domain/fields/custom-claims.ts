import { z } from 'zod';

/** Claims that Grantwell sets, or that verifiers act on. */
const RESERVED = new Set(
  `iss sub aud exp nbf iat jti client_id scope scp roles tenant rev cnf act may_act azp typ active token_type
   auth_time amr acr nonce sid at_hash c_hash s_hash events name preferred_username email email_verified
   tenant_incarnation __proto__ constructor prototype`.split(/\s+/),
);

export const claimName = z.string().regex(/^[!-~]{1,200}$/, 'must be printable ASCII with no space');

/** Bounded, because they travel in a header with every request. */
export const customClaims = z
  .record(
    claimName.refine((name) => !RESERVED.has(name), 'is a reserved claim, and cannot be set'),
    z.json(),
  )
  .refine((claims) => Buffer.byteLength(JSON.stringify(claims)) <= 2048, 'are limited to 2 KiB of JSON');

export type Claims = Record<string, unknown>;

/** Input with a reserved claim is refused already. This filter also covers rows that were written some other way. */
export const withoutReserved = (claims: Claims): Claims =>
  Object.fromEntries(Object.entries(claims).filter(([name]) => !RESERVED.has(name)));

/** The standard fields of a token reply. No extra field may stand in for one. */
export const isStandardField = (name: string): boolean =>
  /^(access_token|refresh_token|id_token|token_type|expires_in|scope|error(_.*)?)$/.test(name);
