import { unreadable, type Vocabulary } from './files/source.ts';
import type { OldTable } from './tables.ts';

export interface Columns extends Vocabulary {
  /** The column that each field has been read from so far. */
  used: Map<string, string>;
  ignored: Set<string>;
}

/** `UserName`, `user_name` and `[User Name]` are one name. */
export const plain = (column: string): string =>
  column
    .normalize('NFC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

/** Maps each usual column name, in its `plain` form, to the field that it stands for. */
export function namesOf({ fields }: OldTable): Map<string, string> {
  const pairs = Object.entries(fields).flatMap(([field, others]) =>
    [plain(field), ...others.split(' ').filter(Boolean)].map((name) => [name, field] as const),
  );
  return new Map(pairs);
}

/** `map` gives the column of a field, or nothing to leave the field out. It outranks the usual names. */
export function createColumns(table: OldTable, path: string, map: Record<string, string> = {}): Columns {
  const usual = namesOf(table);
  const mapped = Object.entries(map).filter(([, column]) => column !== '');
  const [used, ignored] = [new Map<string, string>(), new Set<string>()];
  const usualField = (column: string): string | undefined => {
    const field = usual.get(plain(column));
    return field && !Object.hasOwn(map, field) ? field : undefined;
  };
  const mappedField = (column: string, as: (name: string) => string) =>
    mapped.find(([, wanted]) => as(wanted) === as(column))?.[0];
  const fieldOf = (column: string) => mappedField(column, plain) ?? usualField(column);
  return {
    used,
    ignored,
    fieldOf,
    recognise: table.recognise,
    assign(columns) {
      // An exact name settles which of `_id` and `id` is meant.
      const exact = columns.map((column) => mappedField(column, String));
      const fields = columns.map(
        (column, at) => exact[at] ?? (exact.includes(fieldOf(column)) ? undefined : fieldOf(column)),
      );
      for (const [at, column] of columns.entries()) {
        const field = fields[at];
        const rival = field && fields.indexOf(field) < at && columns[fields.indexOf(field)];
        if (rival) {
          const why = `both ${rival} and ${column} could be the ${field}. Remove one, or pass --map ${field}=${rival}.`;
          throw unreadable({ path }, why);
        }
        if (field) used.set(field, column);
        else if (column && ignored.size < 100) ignored.add(column.slice(0, 100));
      }
      return fields;
    },
  };
}
