import { type Columns, createColumns } from './columns.ts';
import { readRows } from './files/rows.ts';
import { type Row, type Source, unreadable } from './files/source.ts';
import type { Findings } from './findings.ts';
import type { ImportOptions } from './options.ts';
import { type OldTable, USERS } from './tables.ts';

/** Told what is being done, and how much of it is done, from 0 to 1. */
export type Progress = (step: string, share: number) => void;

/** One import's options, and what it has to report so far. */
export interface Run {
  options: ImportOptions;
  progress: Progress;
  warnings: string[];
  findings: Findings;
}

export const startRun = (options: ImportOptions, progress: Progress = () => {}): Run => ({
  options,
  progress,
  warnings: [],
  findings: {},
});

export interface OpenTable {
  columns: Columns;
  batches: AsyncGenerator<Row[]>;
}

/** `needs` lists the columns that the file must have. Each entry is a list of fields, of which any one will do. */
export function openTable(run: Run, table: OldTable, path: string, needs: string[][]): OpenTable {
  const { encoding, quotes } = run.options;
  const { columns: given, map = {} } = table === USERS ? run.options : {};
  const columns = createColumns(table, path, map);
  const source: Source = {
    path,
    encoding,
    quotes,
    columns: given,
    warn: (message) => void (run.warnings.length < 100 && run.warnings.push(`${path}: ${message}`)),
    progress: (share) => run.progress(`Reading ${path}`, share),
  };
  async function* batches(): AsyncGenerator<Row[]> {
    let empty = true;
    for await (const rows of readRows(source, columns)) {
      empty = false;
      yield rows;
    }
    if (empty && table === USERS) throw unreadable(source, 'holds no users.');
    if (empty) return source.warn('holds no rows.');
    const absent = Object.entries(map).find(([field, column]) => column && !columns.used.has(field));
    if (absent) throw unreadable(source, `has no column ${absent[1]}, which --map names for the ${absent[0]}.`);
    const lacking = needs.find((fields) => !fields.some((field) => columns.used.has(field)));
    const fix = table === USERS ? `Pass --map ${lacking?.[0]}=COLUMN.` : 'Name it in the header.';
    if (lacking) throw unreadable(source, `has no column for the ${lacking.join(' or ')}. ${fix}`);
  }
  return { columns, batches: batches() };
}
