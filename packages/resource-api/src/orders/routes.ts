import type { Database } from '@grantwell/shared/database';
import { pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { type ApiRoute, routesUnder } from '../tenants/access.ts';
import { tenantUrl } from '../tenants/paths.ts';
import { changeOrder, deleteOrder, placeOrder } from './change-orders.ts';
import { listOrders, orderKey, readOrder } from './find-orders.ts';
import { newOrder, order, orderChange } from './schemas.ts';

const route = routesUnder('Orders');
const params = z.object({ id: z.string() });
const read = { scopes: ['orders:read'] };
const write = { scopes: ['orders:write'] };
const missing = { 404: "There is no such order, or it is another caller's." };

export const orderRoutes = (db: Database, apiUrl: string): ApiRoute[] => [
  route('GET', '/api/orders', {
    summary: 'List orders',
    description: 'Newest first. Callers see their own, and the role order-manager sees all.',
    access: read,
    query: pageQuery(orderKey),
    response: pageSchema(order),
    handle: ({ caller, query }) => listOrders(db, caller, query),
  }),
  route('POST', '/api/orders', {
    summary: 'Place an order',
    description: 'Takes the stock for every line, or for none.',
    access: write,
    body: newOrder,
    status: 201,
    response: order,
    refusals: { 409: 'Stock is short.' },
    async handle({ caller, body, ctx }) {
      const placed = await placeOrder(db, caller, body.items);
      ctx.set('Location', `${tenantUrl(apiUrl, caller.tenant)}/api/orders/${placed.id}`);
      return placed;
    },
  }),
  route('GET', '/api/orders/:id', {
    summary: 'Read an order',
    access: read,
    params,
    response: order,
    refusals: missing,
    handle: ({ caller, params }) => readOrder(db, caller, params.id),
  }),
  route('PATCH', '/api/orders/:id', {
    summary: 'Change an open order',
    description: 'New items replace the old ones, and stock follows. Cancelling returns the stock.',
    access: write,
    params,
    body: orderChange,
    response: order,
    refusals: { ...missing, 409: 'Stock is short, or the order is no longer open.' },
    handle: ({ caller, params, body }) => changeOrder(db, caller, params.id, body),
  }),
  route('DELETE', '/api/orders/:id', {
    summary: 'Delete an order',
    description: "An open order's stock is returned.",
    access: { scopes: ['orders:write'], roles: ['internal'] },
    params,
    refusals: missing,
    handle: ({ caller, params }) => deleteOrder(db, caller, params.id),
  }),
];
