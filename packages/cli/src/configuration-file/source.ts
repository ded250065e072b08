import { Refusal } from '@grantwell/shared/errors';

/** A mistake at an offset in a file's text. `detail` never quotes the file, which holds secrets. */
export interface TextFault {
  offset: number;
  detail: string;
}

export interface Source {
  name: string;
  /** With no byte-order mark, and with LF for every line ending. */
  text: string;
}

const MOST_SHOWN = 100;

/** A line for each fault, in the file's order and in the form that editors jump to. */
export function refuseSource({ name, text }: Source, faults: TextFault[]): Refusal {
  const distinct = [...new Map(faults.map((fault) => [`${fault.offset} ${fault.detail}`, fault])).values()];
  const lines = distinct
    .sort((a, b) => a.offset - b.offset)
    .slice(0, MOST_SHOWN)
    .map(({ offset, detail }) => {
      const before = text.slice(0, offset).split('\n');
      return `${name}:${before.length}:${(before.at(-1)?.length ?? 0) + 1}: ${detail}`;
    });
  if (distinct.length > MOST_SHOWN) lines.push(`${name}: and ${distinct.length - MOST_SHOWN} more mistakes`);
  return new Refusal(400, lines.join('\n'));
}

/** YAML 1.2 §5.2: a byte-order mark tells, or else the zero bytes of the first character, which is ASCII. */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000(feff|00..)|(fffe|..00)0000)/.test(start)) return 'utf-32';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  return /^(fffe|..00)/.test(start) ? 'utf-16le' : 'utf-8';
}

/** A legacy code page is refused, not guessed: a wrong guess would change names and passwords unseen. */
export function decodeSource(name: string, bytes: Buffer): Source {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') {
    throw refuseSource({ name, text: '' }, [{ offset: 0, detail: 'is UTF-32 or not text. Save the file as UTF-8' }]);
  }
  // Ctrl-Z is the end-of-file mark that `copy` on Windows leaves.
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const source = { name, text: text.endsWith('\x1a') ? text.slice(0, -1) : text };
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const detail = `is not valid ${encoding.toUpperCase()}. Save the file as UTF-8`;
    throw refuseSource(source, [{ offset: text.indexOf('\uFFFD'), detail }]);
  }
  const control = /(?![\t\n\x7f-\x9f])\p{Cc}/u.exec(source.text);
  if (!control) return source;
  const character = control[0] === '\0' ? 'a NUL character' : 'a control character';
  throw refuseSource(source, [{ offset: control.index, detail: `${character} is not allowed` }]);
}
