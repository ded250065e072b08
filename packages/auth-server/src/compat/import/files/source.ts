import { Refusal } from '@grantwell/shared/errors';

export const ROW_LIMIT = 1024 * 1024;
export const TOO_LONG = 'the row is over 1 MiB';

export interface Source {
  path: string;
  encoding?: string | undefined;
  /** The columns in order, for a file with no header. */
  columns?: string[] | undefined;
  /** False if a quotation mark is only ever text. */
  quotes?: boolean | undefined;
  warn(message: string): void;
  /** Told how much of the file has been read, from 0 to 1. */
  progress?(share: number): void;
}

/** What the caller knows about the table that a file should hold. */
export interface Vocabulary {
  fieldOf(column: string): string | undefined;
  /** Gives the field of each column. Throws if two columns stand for one field. */
  assign(columns: string[]): (string | undefined)[];
  /** The columns of a table with no header, if its first rows show which it is. */
  recognise(sample: string[][]): { layout: string; columns: string[] } | undefined;
}

/** One record by field, or why it cannot be read. A fault never quotes the file, which holds passwords. */
export interface Row {
  line: number;
  values: Record<string, unknown>;
  /** Set for a row of a delimited file, whose values are text that may have spaces around it. */
  delimited?: boolean;
  fault?: string;
}

export const unreadable = ({ path }: Pick<Source, 'path'>, why: string): Refusal => new Refusal(400, `${path}: ${why}`);

export const badRow = (line: number, fault: string): Row => ({ line, values: {}, fault });

export function byField(fields: (string | undefined)[], cells: unknown[]): Row['values'] {
  const values: Row['values'] = {};
  fields.forEach((field, index) => {
    if (field) values[field] = cells[index];
  });
  return values;
}

/** Reads items until `enough` is true. Returns those items, and a generator of the whole sequence from its start. */
export async function peek<Item>(
  items: AsyncGenerator<Item>,
  enough: (seen: Item[]) => boolean,
): Promise<[Item[], AsyncGenerator<Item>]> {
  const seen: Item[] = [];
  while (!enough(seen)) {
    const next = await items.next();
    if (next.done) break;
    seen.push(next.value);
  }
  async function* whole(): AsyncGenerator<Item> {
    yield* seen;
    yield* items;
  }
  return [seen, whole()];
}
