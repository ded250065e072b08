import type { Queryable } from '@grantwell/shared/database';
import type { TenantTransaction } from './store.ts';

/** The arguments of `query`: a statement with `$1`, `$2` and so on, and their values. */
type Statement = [sql: string, values: unknown[]];

/** Does the work of `named` once, for a statement on a busy path. */
export function compile(sql: string): (parameters: Record<string, unknown>) => Statement {
  const used: string[] = [];
  const numberOf = (name: string): number => (used.includes(name) ? used.indexOf(name) + 1 : used.push(name));
  const text = sql.replace(/\$([a-z]\w*)/g, (_, name: string) => `$${numberOf(name)}`);
  return (parameters) => {
    const missing = used.find((name) => !Object.hasOwn(parameters, name));
    if (missing) throw new Error(`a statement names the parameter ${missing}, which was not given`);
    return [text, used.map((name) => parameters[name])];
  };
}

/** Lets a statement call its parameters `$name`. Values still travel apart from the text. */
export const named = (sql: string, parameters: Record<string, unknown>): Statement => compile(sql)(parameters);

/** SQL for `a = $a, b = $b`. The keys of a row become SQL, here and in `insertInto`, so they never come from input. */
export const assignments = (row: object): string =>
  Object.keys(row)
    .map((column) => `${column} = $${column}`)
    .join(', ');

/** Adds one row. `rest` follows the values, and may name them too. */
export function insertInto(table: string, row: Record<string, unknown>, rest = ''): Statement {
  const columns = Object.keys(row);
  const parameters = columns.map((name) => `$${name}`);
  return named(`INSERT INTO grantwell.${table} (${columns}) VALUES (${parameters}) ${rest}`, row);
}

/** Sets columns of one of the tenant's users or clients. */
export async function updateRow(
  { tx, tenant }: TenantTransaction,
  table: 'users' | 'clients',
  id: string,
  row: object,
) {
  const sql = `UPDATE grantwell.${table} SET ${assignments(row)} WHERE tenant_id = $tenantId AND id = $id`;
  await tx.query(...named(sql, { ...row, tenantId: tenant.id, id }));
}

export const BATCH = 500;

/** Repeats a statement that changes and returns up to `BATCH` rows, until it finds fewer or the server stops. */
export async function inBatches(db: Queryable, sql: string, values: unknown[], stopping?: AbortSignal): Promise<void> {
  let full = true;
  while (full && !stopping?.aborted) full = (await db.query(sql, values)).length === BATCH;
}
