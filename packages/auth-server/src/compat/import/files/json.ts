import { isObject } from '../../../domain/fields/changes.ts';
import { isListKey, streamJson } from './json-stream.ts';
import { readLines } from './lines.ts';
import { badRow, byField, type Row, type Source, TOO_LONG, type Vocabulary } from './source.ts';

/** Undefined for anything but valid JSON text. */
export function tryJson(text: unknown): unknown {
  try {
    return typeof text === 'string' ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether the file is JSON Lines, where a broken line loses only its own record. The first line may be broken. */
export function isJsonLines(head: string): boolean {
  const [first = '', second = ''] = head.trimStart().split(/\n\s*/, 2);
  if (!first.startsWith('{') || /[[{,:]$/.test(first.trimEnd())) return false;
  const record = tryJson(first);
  const isWrapper = ([key, held]: [string, unknown]) => isListKey(key) && Array.isArray(held);
  return isObject(tryJson(second)) || (isObject(record) && !Object.entries(record).some(isWrapper));
}

/** MongoDB wraps ids, dates and numbers, as in `{"$oid": "…"}`. */
function unwrap(value: unknown): unknown {
  let held = value;
  while (isObject(held)) {
    const inner = held.$oid ?? held.$date ?? held.$numberLong ?? held.$numberInt;
    if (inner === undefined) break;
    held = inner;
  }
  return held;
}

function rowMaker(vocabulary: Vocabulary): (line: number, record: unknown) => Row {
  let last = { keys: '', fields: [] as (string | undefined)[] };
  return (line, record) => {
    if (!isObject(record)) return badRow(line, 'the row is not a JSON object');
    const names = Object.keys(record);
    const keys = names.join('\n');
    if (keys !== last.keys) last = { keys, fields: vocabulary.assign(names) };
    return { line, values: byField(last.fields, Object.values(record).map(unwrap)) };
  };
}

export async function* readJsonLines(pieces: AsyncIterable<string>, vocabulary: Vocabulary): AsyncGenerator<Row[]> {
  const toRow = rowMaker(vocabulary);
  for await (const lines of readLines(pieces)) {
    yield lines
      .filter(({ text, tooLong }) => tooLong || text.trim())
      .map(({ number, text, tooLong }) => (tooLong ? badRow(number, TOO_LONG) : toRow(number, tryJson(text.trim()))));
  }
}

export async function* readJson(
  pieces: AsyncIterable<string>,
  vocabulary: Vocabulary,
  source: Source,
): AsyncGenerator<Row[]> {
  const toRow = rowMaker(vocabulary);
  for await (const records of streamJson(pieces, source)) {
    yield records.map((record) =>
      'value' in record ? toRow(record.line, record.value) : badRow(record.line, TOO_LONG),
    );
  }
}
