import { printable } from './print.ts';

/** A cell longer than this shifts the rest of its own row, and does not widen the column. */
const WIDEST = 48;

export const columnWidths = (rows: string[][]): number[] =>
  (rows[0] ?? []).map((_cell, column) =>
    rows.reduce((widest, row) => Math.min(WIDEST, Math.max(widest, printable(row[column] ?? '').length)), 0),
  );

/** Aligned lines. `widths` continues a table that has begun, and `empty` stands in for an empty cell. */
export const table = (rows: string[][], { widths = columnWidths(rows), gap = '  ', empty = '-' } = {}): string[] =>
  rows.map((row) =>
    row
      .map((cell, column) => printable(cell || empty).padEnd(widths[column] ?? 0))
      .join(gap)
      .trimEnd(),
  );

function cell(value: unknown): string {
  if (Array.isArray(value) && value.every((item) => typeof item === 'string')) return value.join(', ');
  return typeof value === 'string' ? value : value === null ? '' : JSON.stringify(value);
}

/** A line for each field of an object: the name, then the value. */
export const fieldLines = (fields: object): string[] =>
  table(Object.entries(fields).map(([name, value]) => [name, cell(value)]));

export const stateOf = ({ disabled }: { disabled: boolean }): string => (disabled ? 'disabled' : 'enabled');

/** What `enable` and `disable` say, such as "The user alice is already disabled." */
export const stateLine = (subject: string, disabled: boolean, changed: boolean): string =>
  `The ${subject} is ${changed ? 'now' : 'already'} ${stateOf({ disabled })}.`;
