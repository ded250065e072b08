import { queryOne, type Transaction } from '@grantwell/shared/database';
import { listRules, listTables, quoted } from './catalog.ts';
import type { Frame, Row } from './format.ts';

type TableFrame = Extract<Frame, { kind: 'table' }>;

const TYPE_OR_TEXT = `SELECT format_type(coalesce(to_regtype($1), 'text'), -1) AS type`;

export interface Loaded {
  rows: number;
  /** Tables and columns that no migration makes. */
  strays: string[];
}

/** Empties a table of the rows that its migration added, and returns the function that inserts the backup's rows. */
async function prepareTable(tx: Transaction, { schema, name, columns }: TableFrame, strays: string[]) {
  const table = quoted(schema, name);
  const made = (await listTables(tx, schema)).find((found) => found.name === name);
  // A table or column that an operator added by hand is created here, so that its data is not lost.
  if (!made) {
    await tx.query(`CREATE TABLE ${table} ()`);
    strays.push(`${schema}.${name}`);
  }
  const values: string[] = [];
  for (const column of columns) {
    let type = made?.columns.find((found) => found.name === column.name)?.type;
    if (!type) {
      ({ type } = await queryOne<{ type: string }>(tx, TYPE_OR_TEXT, [column.type]));
      await tx.query(`ALTER TABLE ${table} ADD ${quoted(column.name)} ${type}`);
      if (made) strays.push(`${schema}.${name}.${column.name}`);
    }
    values.push(`(fields ->> ${values.length})::${type}`);
  }
  await tx.query(`DELETE FROM ONLY ${table}`);
  const insert = `INSERT INTO ${table} (${columns.map((column) => quoted(column.name))}) OVERRIDING SYSTEM VALUE
    SELECT ${values} FROM jsonb_array_elements($1) fields`;
  return (rows: Row[]) => tx.query(insert, [JSON.stringify(rows)]);
}

/**
 * Loads frames into schemas that are migrated as far as the backup's were. Triggers are off, since what they wrote is
 * in the backup too. Foreign keys are checked at the end, so the order of tables does not matter.
 */
export async function loadFrames(bySchema: Map<string, Transaction>, frames: AsyncIterable<Frame>): Promise<Loaded> {
  const putBack: (() => Promise<unknown>)[] = [];
  for (const [schema, tx] of bySchema) {
    for (const { lift, restore } of await listRules(tx, schema)) {
      await tx.query(lift);
      putBack.push(() => tx.query(restore));
    }
  }
  const loaded: Loaded = { rows: 0, strays: [] };
  let insert: ((rows: Row[]) => Promise<unknown>) | undefined;
  for await (const frame of frames) {
    const tx = 'schema' in frame ? bySchema.get(frame.schema) : undefined;
    if (frame.kind === 'table' && tx) insert = await prepareTable(tx, frame, loaded.strays);
    else if (frame.kind === 'rows' && insert) {
      await insert(frame.rows);
      loaded.rows += frame.rows.length;
    } else if (frame.kind === 'sequence' && tx) {
      await tx.query('SELECT setval(to_regclass($1), $2, $3)', [
        quoted(frame.schema, frame.name),
        frame.value,
        frame.called,
      ]);
    } else throw new Error('The backup holds something that this version does not know. Upgrade Grantwell.');
  }
  for (const step of putBack) await step();
  for (const [schema, tx] of bySchema) {
    for (const { name } of await listTables(tx, schema)) await tx.query(`ANALYZE ${quoted(schema, name)}`);
  }
  return loaded;
}
