import { z } from 'zod';
import { DAY } from '../../platform/time/clock.ts';
import { claimName, isStandardField } from '../fields/custom-claims.ts';
import { clientId, seconds, setOf } from '../fields/schemas.ts';
import { type Api, isBuiltInScope } from './api-settings.ts';

/** A token path is matched before every route, so it must not hide one of these paths of the server's own. */
const OWN_PATHS = `.well-known account admin api/account/changepassword api/account/logout api/account/register
  api/account/userinfo api/v1 assets authorize confirm-email developer device device_authorization docs forgot-password
  healthz interaction introspect jwks logout openapi.json par passcode readyz register reset-password revocations revoke
  signin signup t upstream userinfo`.split(/\s+/);

const tokenPath = z
  .string()
  .regex(/^(\/[\w.~-]{1,100}){1,10}$/, 'must be a path under the issuer, such as /Token')
  .refine(
    (path) => !OWN_PATHS.some((own) => `${path.toLowerCase()}/`.startsWith(`/${own}/`)),
    "is one of Grantwell's own paths",
  );

const fieldName = z
  .string()
  .regex(/^[A-Za-z][!-~]{0,99}$/, 'must begin with a letter, and be printable ASCII with no space')
  .refine((name) => !isStandardField(name), 'is a field of the reply already');

const fieldSource = z.union([claimName, z.strictObject({ claim: claimName, join: z.string().max(5) })], {
  error: "must be a claim's name, or a map of claim and join",
});

export const owinSettings = z.strictObject({
  token_paths: setOf(tokenPath).min(1, 'must name a path').default(['/Token']),
  /** The first client is assumed when a request names none. */
  clients: setOf(clientId).min(1, 'must name a client'),
  /** The default is that of ASP.NET's Web API template, whose apps never refresh. */
  access_token_lifetime: seconds(1, 365 * DAY).default(14 * DAY),
  /** Each field of the reply, with the claim that fills it. */
  extra_fields: z
    .record(fieldName, fieldSource)
    .refine((fields) => Object.keys(fields).length <= 50, 'is limited to 50 entries')
    .default({}),
});

export type OwinSettings = z.output<typeof owinSettings>;

interface MaybeOwin {
  settings: { owin?: OwinSettings | null | undefined };
}

export const isOwinClient = ({ settings }: MaybeOwin, id: string): boolean =>
  settings.owin?.clients.includes(id) ?? false;

/** No shipped app calls Grantwell's own APIs, so tokens for those stay short-lived. */
export const owinLifetime = (tenant: MaybeOwin, id: string, api: Api): number | undefined =>
  isOwinClient(tenant, id) && !api.scopes.some(isBuiltInScope)
    ? tenant.settings.owin?.access_token_lifetime
    : undefined;
