import type { Database } from '@grantwell/shared/database';
import { z } from 'zod';
import { inventoryRoutes } from './inventory/routes.ts';
import { orderRoutes } from './orders/routes.ts';
import { type ApiRoute, routesUnder } from './tenants/access.ts';

const route = routesUnder('General');

const status = route('GET', '/api/status', {
  summary: 'See that the API answers',
  access: 'anyone',
  response: z.object({ status: z.literal('ok') }),
  handle: () => ({ status: 'ok' as const }),
});

const me = route('GET', '/api/me', {
  summary: 'Describe the caller',
  description: 'Comes from the token alone, with no database.',
  access: {},
  response: z.object({
    subject: z.string(),
    client: z.string(),
    scopes: z.array(z.string()).readonly(),
    roles: z.array(z.string()).readonly(),
    tenant: z.string(),
  }),
  handle: ({ caller }) => ({ ...caller, client: caller.clientId }),
});

export function apiRoutes(db: Database, apiUrl: string): ApiRoute[] {
  return [status, me, ...orderRoutes(db, apiUrl), ...inventoryRoutes(db, apiUrl)];
}
