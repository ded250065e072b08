import { CsvError, parse } from 'csv-parse/sync';
import type { Line } from './lines.ts';

export interface Dialect {
  separator: string;
  quotes: boolean;
  /** Every value is padded with spaces, as sqlcmd does. */
  padded?: boolean;
  /** Where each column starts, when only spaces lie between them. */
  starts?: number[] | undefined;
}

/** One record. It spans several lines if a quoted value does. */
export interface Cells {
  first: Line;
  lines: number;
  cells: string[];
}

/** Cuts a line at fixed columns. If a value runs across the start of a column, the whole line becomes one cell. */
function cut(text: string, starts: number[]): string[] {
  const aligned = starts.every((start) => start === 0 || (text[start - 1] ?? ' ') === ' ');
  return aligned ? starts.map((start, index) => text.slice(start, starts[index + 1])) : [text];
}

export function splitPlain(text: string, { separator, starts, padded }: Dialect): string[] {
  const cells = starts ? cut(text, starts) : text.split(separator);
  return padded ? cells.map((cell) => cell.trim()) : cells;
}

/** The records that these lines complete, and the lines of one whose quotation is still open. */
export function splitLines(lines: Line[], dialect: Dialect): { records: Cells[]; open: Line[] } {
  // Most exports quote nothing, and splitting is many times quicker than parsing.
  if (!dialect.quotes || !lines.some(({ text }) => text.includes('"'))) {
    return { records: lines.map((first) => ({ first, lines: 1, cells: splitPlain(first.text, dialect) })), open: [] };
  }
  const records: Cells[] = [];
  let used = 0;
  try {
    parse(`${lines.map(({ text }) => text).join('\n')}\n`, {
      delimiter: dialect.separator,
      record_delimiter: '\n',
      ltrim: lines.some(({ text }) => text.includes(`${dialect.separator} "`)),
      relax_quotes: true,
      relax_column_count: true,
      on_record(cells, { lines: last }) {
        const first = lines[used];
        if (first) records.push({ first, lines: last - used, cells });
        used = last;
        return null;
      },
    });
  } catch (error) {
    // The lines that the parser could not finish are returned as `open`. Its error is dropped: it quotes the file.
    if (!(error instanceof CsvError)) throw error;
  }
  return { records, open: lines.slice(used) };
}
