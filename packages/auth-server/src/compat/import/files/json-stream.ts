import { Assembler } from 'stream-json/core/assembler.js';
import { jsonParser, type Token } from 'stream-json/core/parser.js';
import { ROW_LIMIT, type Source, unreadable } from './source.ts';

/** `value` is missing if the record was over the limit. */
export interface JsonRecord {
  line: number;
  value?: unknown;
}

/** The keys under which Keycloak, database tools and APIs put their list of rows. */
export const isListKey = (key: string): boolean => /^(users|data|rows|records|items|results|value)$|aspnet/i.test(key);

/** Gathers tokens into records: the items of a top-level list, those of a list under a list key, or else each object. */
function createGatherer() {
  /** `listDepth` is the depth of the list whose items are the records, while inside it. */
  let [depth, listDepth, key, wrapper, isUser] = [0, 0, '', false, false];
  let record: { line: number; size: number; assembler: Assembler } | undefined;
  return (token: Token, line: number): JsonRecord | undefined => {
    const { name } = token;
    if (name === 'keyValue') key = token.value;
    // A top-level object with a user's fields is a record, even if it has a list under a key such as `items`.
    if (name === 'keyValue' && depth === 1) isUser ||= /^(_id|user_?name|email)$/i.test(key);
    if (name === 'startArray' && !listDepth && (depth === 0 || (depth === 1 && !isUser && isListKey(key)))) {
      [wrapper, record] = [depth === 1, undefined];
      listDepth = ++depth;
      return undefined;
    }
    const closes = name === 'endArray' || name === 'endObject';
    if (depth === 0) wrapper = false;
    if (depth === listDepth && !closes) record = { line, size: 0, assembler: new Assembler({ numberAsString: true }) };
    if (depth === listDepth && closes) listDepth = 0;
    depth += closes ? -1 : Number(name === 'startArray' || name === 'startObject');
    if (!record || (wrapper && !listDepth)) return undefined;
    record.size += 1 + ('value' in token && token.value ? Buffer.byteLength(String(token.value)) : 0);
    if (record.size <= ROW_LIMIT) record.assembler.consume(token);
    if (depth > listDepth) return undefined;
    const done = { line: record.line, ...(record.size <= ROW_LIMIT && { value: record.assembler.current }) };
    record = undefined;
    return done;
  };
}

/** The records of JSON of any size. Numbers stay text, so that a 64-bit id keeps its digits. */
export async function* streamJson(pieces: AsyncIterable<string>, source: Source): AsyncGenerator<JsonRecord[]> {
  const tokenise = jsonParser({
    streamValues: false,
    jsonStreaming: true,
    maxDepth: 32,
    maxPackedLength: 8 * ROW_LIMIT,
  });
  const gather = createGatherer();
  let [line, depth] = [1, 0];
  const read = (text: string): JsonRecord[] => {
    let tokens: Token[];
    try {
      const found = tokenise(text);
      tokens = typeof found === 'symbol' ? [] : found.values;
    } catch (error) {
      const why =
        error instanceof RangeError ? 'is nested too deeply, or has a value far over 1 MiB' : 'is not valid JSON';
      throw unreadable(source, `line ${line} ${why}.`);
    }
    for (const { name } of tokens) depth += name.startsWith('start') ? 1 : name.startsWith('end') ? -1 : 0;
    return tokens.flatMap((token) => gather(token, line) ?? []);
  };
  for await (const piece of pieces) {
    yield piece.split('\n').flatMap((text, index) => {
      if (index === 0) return read(text);
      const ended = read('\n');
      line++;
      return [...ended, ...read(text)];
    });
  }
  // The parser holds back the last few characters until it knows that no more belong to them.
  yield read(' '.repeat(16));
  if (depth > 0) throw unreadable(source, `the JSON is cut short at line ${line}.`);
}
