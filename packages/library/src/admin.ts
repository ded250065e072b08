import { publicUrl } from '@grantwell/shared/settings';
import createClient, { type Client } from 'openapi-fetch';
import { z } from 'zod';
import { authorize } from './admin/authorize.ts';
import type { paths } from './generated/admin-api.ts';
import { callable, checkOptions, someText } from './options/check.ts';

export { AdminAccessError } from './admin/error.ts';
export type { components, operations, paths } from './generated/admin-api.ts';

export interface AdminClientOptions {
  /** The issuer of the tenant that the client belongs to. */
  issuer: string;
  /** A first-party client with `client_credentials`, the scope `grantwell:admin` and the role `grantwell-admin`. */
  clientId: string;
  clientSecret: string;
  /** Makes every request, in place of the global `fetch`. */
  fetch?: ((request: Request) => Promise<Response>) | undefined;
}

/** An openapi-fetch client, whose paths begin with `/api/v1/admin`. */
export type AdminClient = Client<paths>;

const adminOptions = z.strictObject({
  issuer: publicUrl,
  clientId: someText,
  clientSecret: someText,
  fetch: callable.optional(),
} satisfies Record<keyof AdminClientOptions, z.ZodType>);

/** It makes no request until its first call, and holds nothing that needs closing. */
export function createAdminClient(options: AdminClientOptions): AdminClient {
  checkOptions('createAdminClient', adminOptions, options);
  const { clientId, clientSecret, fetch: send = fetch } = options;
  const issuer = publicUrl.parse(options.issuer);
  return createClient<paths>({ baseUrl: issuer, fetch: authorize({ issuer, clientId, clientSecret }, send) });
}
