import type { Database, Queryable } from '@grantwell/shared/database';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import { type Page, pageOf } from '@grantwell/shared/json-api/paging';
import type { StockChange, StockItem } from './schemas.ts';

/** pg reads a bigint as text. The column's check keeps it within what a double holds exactly. */
const COLUMNS = 'sku, name, quantity::float8 AS quantity';

/** Runs a statement about one item, and refuses with 404 if it returns no row. */
async function queryItem(db: Queryable, sql: string, values: unknown[]): Promise<StockItem> {
  const [item] = await db.query<StockItem>(sql, values);
  if (!item) throw new Refusal(404, 'There is no such stock item.');
  return item;
}

export async function listStock(
  db: Queryable,
  tenant: string,
  { limit, cursor = '' }: { limit: number; cursor?: string },
): Promise<Page<StockItem>> {
  const rows = await db.query<StockItem>(
    `SELECT ${COLUMNS} FROM grantwell_api.stock WHERE tenant = $1 AND sku > $2 ORDER BY sku LIMIT $3`,
    [tenant, cursor, limit + 1],
  );
  return pageOf(rows, limit, ({ sku }) => sku);
}

export function readStockItem(db: Queryable, tenant: string, sku: string): Promise<StockItem> {
  return queryItem(db, `SELECT ${COLUMNS} FROM grantwell_api.stock WHERE tenant = $1 AND sku = $2`, [tenant, sku]);
}

export async function addStockItem(db: Queryable, tenant: string, item: StockItem): Promise<StockItem> {
  const [added] = await db.query<StockItem>(
    `INSERT INTO grantwell_api.stock (tenant, sku, name, quantity) VALUES ($1, $2, $3, $4)
     ON CONFLICT DO NOTHING RETURNING ${COLUMNS}`,
    [tenant, item.sku, item.name, item.quantity],
  );
  if (!added) throw refuseField('sku', `${item.sku} is already in the inventory`, 409);
  return added;
}

export function changeStockItem(db: Queryable, tenant: string, sku: string, change: StockChange): Promise<StockItem> {
  return queryItem(
    db,
    `UPDATE grantwell_api.stock SET name = coalesce($3, name), quantity = coalesce($4, quantity)
     WHERE tenant = $1 AND sku = $2 RETURNING ${COLUMNS}`,
    [tenant, sku, change.name, change.quantity],
  );
}

/** An item stays while an open order holds it, so that the order's stock has somewhere to return to. */
export function deleteStockItem(db: Database, tenant: string, sku: string): Promise<void> {
  return db.transaction(async (tx) => {
    // Deleting first waits for any order that is taking this item, so the check below sees that order.
    await queryItem(tx, 'DELETE FROM grantwell_api.stock WHERE tenant = $1 AND sku = $2 RETURNING sku', [tenant, sku]);
    const holders = await tx.query(
      `SELECT FROM grantwell_api.orders WHERE tenant = $1 AND status = 'open' AND items @> $2 LIMIT 1`,
      [tenant, JSON.stringify([{ sku }])],
    );
    if (holders.length > 0) throw new Refusal(409, `An open order holds ${sku}. Fulfil or cancel it first.`);
  });
}
