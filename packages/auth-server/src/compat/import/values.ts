import { faultsOf, formatPath } from '@grantwell/shared/parse';
import type { z } from 'zod';

/** Why one row cannot be imported. It never repeats a value, since a misplaced column may hold a password. */
export class RowFault extends Error {}

export const causeOf = (error: unknown): string => {
  if (error instanceof RowFault) return error.message;
  throw error;
};

/** bcp writes an empty string as one NUL. */
const NULLS = new Set(['', 'NULL', '\\N', '\0']);

/** Words that tools write for NULL. One can be a real name, but as a password it would open every account with none. */
const NULL_WORDS = /^(null|\(null\)|<null>|\[null\]|none|nil|nan|#?n\/a|na|undefined|-)$/i;

/** Trimmed text, or nothing for NULL. */
export function nameOf(field: string, value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'object') throw new RowFault(`${field}: must be one value, not a list or an object`);
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw new RowFault(`${field}: is a number that cannot be read exactly. Export it as text`);
  }
  const text = String(value).trim();
  return NULLS.has(text) ? undefined : text;
}

/** Like `nameOf`, but also undefined for the words that stand for NULL. */
export function textOf(field: string, value: unknown): string | undefined {
  const text = nameOf(field, value);
  return text && text.length < 10 && NULL_WORDS.test(text) ? undefined : text;
}

export function idOf(field: string, value: unknown): string | undefined {
  const text = textOf(field, value);
  if (text && /^\d[.,]\d+E\+\d+$/i.test(text)) {
    throw new RowFault(`${field}: was rounded by a spreadsheet. Export it again, and do not save it from there`);
  }
  // Strips the wrapping that mongoexport, a spreadsheet or a data frame puts around an id.
  const dressed = /^(?:ObjectId\("?([\da-f]{24})"?\)|="(.*)"|(\d+)\.0+)$/.exec(text ?? '');
  return dressed ? (dressed[1] ?? dressed[2] ?? dressed[3]) : text;
}

/** Lowers a GUID's case for joins: SQL Server writes either case, by the column's type, and compares without it. */
export const joinKey = (id: string): string => (/^[\da-f-]{36}$/i.test(id) ? id.toLowerCase() : id);

/** Includes Excel's words for true and false in German, French, Spanish, Italian, Portuguese and Dutch. */
const FLAGS = new Map([
  ...'1 1.0 -1 true t yes y wahr vrai verdadero vero verdadeiro waar'.split(' ').map((word) => [word, true] as const),
  ...'0 0.0 false f no n falsch faux falso onwaar'.split(' ').map((word) => [word, false] as const),
]);

export const asFlag = (text: string): boolean | undefined => FLAGS.get(text.toLowerCase());

export function flagOf(field: string, value: unknown): boolean | undefined {
  const text = textOf(field, value);
  const flag = text === undefined ? undefined : asFlag(text);
  if (text !== undefined && flag === undefined) throw new RowFault(`${field}: must be 1, 0, true or false`);
  return flag;
}

/** A list or an object, which a column holds as JSON text. Other text stays as it is. */
export function jsonOf(field: string, value: unknown): unknown {
  if (typeof value === 'object' && value !== null) return value;
  const text = textOf(field, value);
  if (!text || !/^[[{]/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new RowFault(`${field}: is not valid JSON`);
  }
}

export function checked<Schema extends z.ZodType>(field: string, schema: Schema, value: unknown): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [fault] = faultsOf(result.error);
  throw new RowFault(`${formatPath([field, ...(fault?.path.slice(0, 1) ?? [])]).slice(0, 100)}: ${fault?.detail}`);
}
