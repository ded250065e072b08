import type { Queryable } from '@grantwell/shared/database';
import type { StockItem } from '../inventory/schemas.ts';
import { DEFAULT_TENANT } from '../tenants/paths.ts';

const SAMPLES: StockItem[] = [
  { sku: 'BEANS-01', name: 'Espresso beans, 1 kg', quantity: 120 },
  { sku: 'FILTER-01', name: 'Paper filters, box of 100', quantity: 300 },
  { sku: 'GRINDER-01', name: 'Hand grinder', quantity: 12 },
  { sku: 'KETTLE-01', name: 'Gooseneck kettle', quantity: 3 },
  { sku: 'MUG-01', name: 'Stoneware mug', quantity: 40 },
];

/** Seeds a database only once, so that an item that the user has deleted does not come back. */
export async function seedSampleStock(db: Queryable): Promise<void> {
  await db.query(
    `WITH first_time AS (INSERT INTO grantwell_api.seeded_tenants VALUES ($1) ON CONFLICT DO NOTHING RETURNING tenant)
     INSERT INTO grantwell_api.stock (tenant, sku, name, quantity)
     SELECT tenant, sku, name, quantity FROM first_time, json_to_recordset($2) AS (sku text, name text, quantity int)
     ON CONFLICT DO NOTHING`,
    [DEFAULT_TENANT, JSON.stringify(SAMPLES)],
  );
}
