import type { Transaction } from '@grantwell/shared/database';
import { refuseField } from '@grantwell/shared/errors';

export interface Line {
  sku: string;
  quantity: number;
}

/** Returns some lines to stock and takes others, as one step. A refusal names the line of `take` that is to blame. */
export async function moveStock(
  tx: Transaction,
  tenant: string,
  { giveBack = [], take = [] }: { giveBack?: Line[]; take?: Line[] },
): Promise<void> {
  // Every caller locks its rows in SKU order, so no two can deadlock.
  const rows = await tx.query<Line>(
    `SELECT sku, quantity::float8 AS quantity FROM grantwell_api.stock
     WHERE tenant = $1 AND sku = ANY($2) ORDER BY sku FOR UPDATE`,
    [tenant, [...giveBack, ...take].map(({ sku }) => sku)],
  );
  const levels = new Map(rows.map(({ sku, quantity }) => [sku, quantity]));
  for (const { sku, quantity } of giveBack) levels.set(sku, (levels.get(sku) ?? 0) + quantity);
  for (const [index, { sku, quantity }] of take.entries()) {
    const level = levels.get(sku);
    if (level === undefined) throw refuseField(`items[${index}].sku`, `${sku} is not in the inventory`);
    if (level < quantity) throw refuseField(`items[${index}].quantity`, `only ${level} of ${sku} in stock`, 409);
    levels.set(sku, level - quantity);
  }
  await tx.query(
    `UPDATE grantwell_api.stock SET quantity = level.quantity
     FROM unnest($2::text[], $3::bigint[]) AS level (sku, quantity) WHERE tenant = $1 AND stock.sku = level.sku`,
    [tenant, [...levels.keys()], [...levels.values()]],
  );
}
