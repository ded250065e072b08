import type { Database } from '@grantwell/shared/database';
import { pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { type ApiRoute, routesUnder } from '../tenants/access.ts';
import { tenantUrl } from '../tenants/paths.ts';
import { newStockItem, sku, stockChange, stockItem } from './schemas.ts';
import { addStockItem, changeStockItem, deleteStockItem, listStock, readStockItem } from './stock.ts';

const route = routesUnder('Inventory');
const params = z.object({ sku: z.string() });
const read = { scopes: ['inventory:read'] };
const write = { scopes: ['inventory:write'], roles: ['inventory-manager'] };
const missing = { 404: 'There is no such stock item.' };

export const inventoryRoutes = (db: Database, apiUrl: string): ApiRoute[] => [
  route('GET', '/api/inventory', {
    summary: 'List stock',
    description: 'In order of SKU.',
    access: read,
    query: pageQuery(sku),
    response: pageSchema(stockItem),
    handle: ({ caller, query }) => listStock(db, caller.partition, query),
  }),
  route('POST', '/api/inventory', {
    summary: 'Add a stock item',
    access: write,
    body: newStockItem,
    status: 201,
    response: stockItem,
    refusals: { 409: 'The SKU is taken.' },
    async handle({ caller, body, ctx }) {
      const item = await addStockItem(db, caller.partition, body);
      ctx.set('Location', `${tenantUrl(apiUrl, caller.tenant)}/api/inventory/${item.sku}`);
      return item;
    },
  }),
  route('GET', '/api/inventory/:sku', {
    summary: 'Read a stock item',
    access: read,
    params,
    response: stockItem,
    refusals: missing,
    handle: ({ caller, params }) => readStockItem(db, caller.partition, params.sku),
  }),
  route('PATCH', '/api/inventory/:sku', {
    summary: 'Change a stock item',
    access: write,
    params,
    body: stockChange,
    response: stockItem,
    refusals: missing,
    handle: ({ caller, params, body }) => changeStockItem(db, caller.partition, params.sku, body),
  }),
  route('DELETE', '/api/inventory/:sku', {
    summary: 'Delete a stock item',
    access: { scopes: ['inventory:write'], roles: ['internal'] },
    params,
    refusals: { ...missing, 409: 'An open order holds the item.' },
    handle: ({ caller, params }) => deleteStockItem(db, caller.partition, params.sku),
  }),
];
