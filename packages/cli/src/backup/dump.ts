import { queryOne, type Transaction } from '@grantwell/shared/database';
import { listSequences, listTables, quoted } from './catalog.ts';
import type { Column, Frame, Row } from './format.ts';

const ROWS_AT_ONCE = 500;
const FRAME_CHARACTERS = 512 * 1024;

async function* dumpRows(tx: Transaction, table: string, columns: Column[]): AsyncGenerator<Frame> {
  const values = columns.map(({ name }) => `${quoted(name)}::text COLLATE "C"`);
  await tx.query(`DECLARE dump NO SCROLL CURSOR FOR SELECT to_json(ARRAY[${values}]) AS row FROM ONLY ${table}`);
  let rows: Row[] = [];
  let size = 0;
  for (let more = true; more; ) {
    const fetched = await tx.query<{ row: Row }>(`FETCH ${ROWS_AT_ONCE} FROM dump`);
    more = fetched.length === ROWS_AT_ONCE;
    for (const { row } of fetched) {
      rows.push(row);
      for (const value of row) size += 4 + (value?.length ?? 0);
      if (size < FRAME_CHARACTERS) continue;
      yield { kind: 'rows', rows };
      [rows, size] = [[], 0];
    }
  }
  if (rows.length > 0) yield { kind: 'rows', rows };
  await tx.query('CLOSE dump');
}

/** A snapshot does not cover sequences. They are read after it was taken, so each is ahead of every dumped row. */
export async function* dumpSchema(tx: Transaction, schema: string): AsyncGenerator<Frame> {
  for (const { name, columns } of await listTables(tx, schema)) {
    yield { kind: 'table', schema, name, columns };
    yield* dumpRows(tx, quoted(schema, name), columns);
  }
  for (const { name } of await listSequences(tx, schema)) {
    const state = await queryOne<{ value: string; called: boolean }>(
      tx,
      `SELECT last_value::text AS value, is_called AS called FROM ${quoted(schema, name)}`,
    );
    yield { kind: 'sequence', schema, name, ...state };
  }
}
