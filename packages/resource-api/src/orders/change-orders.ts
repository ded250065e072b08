import { type Database, queryOne } from '@grantwell/shared/database';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import { type Line, moveStock } from '../inventory/move-stock.ts';
import type { Caller } from '../tenants/access.ts';
import { lockOrder, ORDER_COLUMNS, type OrderRow, toOrder } from './find-orders.ts';
import type { Order, OrderChange } from './schemas.ts';

export function placeOrder(db: Database, { partition, subject }: Caller, items: Line[]): Promise<Order> {
  return db.transaction(async (tx) => {
    const row = await queryOne<OrderRow>(
      tx,
      `INSERT INTO grantwell_api.orders (tenant, owner, items) VALUES ($1, $2, $3) RETURNING ${ORDER_COLUMNS}`,
      [partition, subject, JSON.stringify(items)],
    );
    // Last, so that the rows that every order wants are locked for the shortest time.
    await moveStock(tx, partition, { take: items });
    return toOrder(row);
  });
}

export async function changeOrder(db: Database, caller: Caller, id: string, change: OrderChange): Promise<Order> {
  if (change.status === 'cancelled' && change.items) throw refuseField('items', 'cannot change while cancelling');
  return db.transaction(async (tx) => {
    const before = await lockOrder(tx, caller, id);
    if (before.status !== 'open') throw new Refusal(409, `The order is ${before.status}. Only an open one can change.`);
    const { items = before.items, status = before.status } = change;
    await moveStock(tx, caller.partition, { giveBack: before.items, take: status === 'cancelled' ? [] : items });
    const row = await queryOne<OrderRow>(
      tx,
      `UPDATE grantwell_api.orders SET items = $3, status = $4, updated_at = now()
       WHERE tenant = $1 AND id = $2 RETURNING ${ORDER_COLUMNS}`,
      [caller.partition, id, JSON.stringify(items), status],
    );
    return toOrder(row);
  });
}

export function deleteOrder(db: Database, caller: Caller, id: string): Promise<void> {
  return db.transaction(async (tx) => {
    const { status, items } = await lockOrder(tx, caller, id);
    if (status === 'open') await moveStock(tx, caller.partition, { giveBack: items });
    await tx.query('DELETE FROM grantwell_api.orders WHERE tenant = $1 AND id = $2', [caller.partition, id]);
  });
}
