import type { FileHandle } from 'node:fs/promises';
import { TextDecoder } from 'node:util';
import { type Source, unreadable } from './source.ts';

const CHUNK = 64 * 1024;

const NOT_TEXT: [RegExp, string][] = [
  [/^(504b0304|d0cf11e0)/, 'is a workbook or an archive. Save it as CSV, or unpack it.'],
  [/^1f8b/, 'is compressed. Unpack it first.'],
  [/^(fffe0000|0000feff)/, 'is UTF-32. Save it as UTF-8.'],
];

const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

/** Each chunk is overwritten by the next. */
async function* bytesOf(file: FileHandle): AsyncGenerator<Buffer> {
  const buffer = Buffer.alloc(CHUNK);
  for (let position = 0; ; ) {
    const { bytesRead } = await file.read(buffer, 0, CHUNK, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** Detects UTF-16 with no byte-order mark by its zero in every other byte. bcp puts a few zeros in other files too. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = (parity: number) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.abs(even - odd) <= head.length / 4) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** Undefined if the bytes are not valid in the encoding. With no bytes, it checks that the last character was whole. */
function decode(decoder: TextDecoder, bytes?: Buffer): string | undefined {
  try {
    // Only when streaming does Node 20 tell Windows-1252 from Latin-1.
    return bytes ? decoder.decode(bytes, { stream: true }) : decoder.decode();
  } catch {
    return undefined;
  }
}

async function isUtf8(file: FileHandle): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  for await (const bytes of bytesOf(file)) if (decode(decoder, bytes) === undefined) return false;
  return decode(decoder) !== undefined;
}

/** The line of the first stray byte, in a file whose other characters show that it is meant to be UTF-8. */
async function strayByteLine(file: FileHandle): Promise<number | undefined> {
  const decoder = new TextDecoder('utf-8');
  let [line, whole, stray] = [1, 0, 0];
  for await (const bytes of bytesOf(file)) {
    for (const [character] of decoder.decode(bytes, { stream: true }).matchAll(/[\n\P{ASCII}]/gu)) {
      if (character === '\uFFFD') stray++;
      else if (character !== '\n') whole++;
      else if (stray === 0) line++;
    }
  }
  return whole > 0 && whole >= stray ? line : undefined;
}

async function encodingOf(file: FileHandle, source: Source): Promise<string> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(4096), 0, 4096, 0);
  const start = buffer.toString('hex', 0, Math.min(4, bytesRead));
  for (const [signature, why] of NOT_TEXT) if (signature.test(start)) throw unreadable(source, why);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([bom]) => start.startsWith(bom))?.[1];
  const known = marked ?? source.encoding ?? unmarkedUtf16(buffer.subarray(0, bytesRead));
  if (known) return known;
  if (await isUtf8(file)) return 'utf-8';
  const line = await strayByteLine(file);
  if (line) throw unreadable(source, `is mostly UTF-8, but line ${line} is not. Mend it, or pass --encoding.`);
  source.warn('is neither UTF-8 nor UTF-16, so it was read as Windows-1252. If that is wrong, pass --encoding.');
  return 'windows-1252';
}

export function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}

/** The file's text in pieces, with no byte-order mark, and every line ending as `\n`. */
export async function* readText(file: FileHandle, size: number, source: Source): AsyncGenerator<string> {
  const decoder = new TextDecoder(await encodingOf(file, source), { fatal: true });
  const broken = () => unreadable(source, `is not valid ${decoder.encoding}. Export it again, or check --encoding.`);
  let [read, held] = [0, ''];
  for await (const bytes of bytesOf(file)) {
    const decoded = decode(decoder, bytes);
    if (decoded === undefined) throw broken();
    const text = held + decoded;
    held = text.endsWith('\r') ? '\r' : '';
    read += bytes.length;
    source.progress?.(read / size);
    yield (held ? text.slice(0, -1) : text).replace(/\r\n?/g, '\n');
  }
  if (decode(decoder) === undefined) throw broken();
}
