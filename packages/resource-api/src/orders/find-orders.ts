import type { Queryable, Transaction } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { type Page, pageOf } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import type { Caller } from '../tenants/access.ts';
import { type Order, order } from './schemas.ts';

export type OrderRow = Omit<Order, 'created_at' | 'updated_at'> & { created_at: Date; updated_at: Date };

export const ORDER_COLUMNS = 'id, owner, status, items, created_at, updated_at';

/** The one place that decides whose orders a caller may see or touch. It goes with `visibleTo`, as $1 and $2. */
const VISIBLE = `SELECT ${ORDER_COLUMNS} FROM grantwell_api.orders WHERE tenant = $1 AND ($2::text IS NULL OR owner = $2)`;
const visibleTo = ({ partition, subject, roles }: Caller) => [
  partition,
  roles.includes('order-manager') ? null : subject,
];

/** An order's sort key, for the cursor: its time in milliseconds, and its id. */
export const orderKey = z.string().regex(/^\d{1,14} [0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);

export function toOrder(row: OrderRow): Order {
  return { ...row, created_at: row.created_at.toISOString(), updated_at: row.updated_at.toISOString() };
}

export async function listOrders(
  db: Queryable,
  caller: Caller,
  { limit, cursor }: { limit: number; cursor?: string },
): Promise<Page<Order>> {
  const [time, id] = cursor?.split(' ') ?? [];
  const rows = await db.query<OrderRow>(
    `${VISIBLE} AND ($3::timestamptz IS NULL OR (created_at, id) < ($3, $4::uuid))
     ORDER BY created_at DESC, id DESC LIMIT $5`,
    [...visibleTo(caller), time && new Date(Number(time)).toISOString(), id, limit + 1],
  );
  return pageOf(rows.map(toOrder), limit, (last) => `${Date.parse(last.created_at)} ${last.id}`);
}

/** Another caller's order gets the same answer as one that never existed. */
async function findOrder(db: Queryable, caller: Caller, id: string, locking: '' | 'FOR UPDATE'): Promise<Order> {
  const [row] = order.shape.id.safeParse(id).success
    ? await db.query<OrderRow>(`${VISIBLE} AND id = $3 ${locking}`, [...visibleTo(caller), id])
    : [];
  if (!row) throw new Refusal(404, 'There is no such order.');
  return toOrder(row);
}

export const readOrder = (db: Queryable, caller: Caller, id: string): Promise<Order> => findOrder(db, caller, id, '');

/** Lock an order before its stock, never after. */
export const lockOrder = (tx: Transaction, caller: Caller, id: string): Promise<Order> =>
  findOrder(tx, caller, id, 'FOR UPDATE');
