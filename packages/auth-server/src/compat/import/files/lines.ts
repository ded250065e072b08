import { ROW_LIMIT } from './source.ts';

export interface Line {
  number: number;
  /** Empty if the line was too long to keep. */
  text: string;
  tooLong: boolean;
}

export const isOverLimit = (text: string): boolean =>
  text.length > ROW_LIMIT / 3 && Buffer.byteLength(text) > ROW_LIMIT;

/** The lines that each piece of text completes. No more than a row's limit is ever held. */
export async function* readLines(pieces: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let [number, open, overflowed] = [0, '', false];
  const finish = (end: string): Line => {
    const text = open + end;
    const tooLong = overflowed || isOverLimit(text);
    [open, overflowed] = ['', false];
    return { number: ++number, text: tooLong ? '' : text, tooLong };
  };
  for await (const piece of pieces) {
    const parts = piece.split('\n');
    const rest = parts.pop();
    if (parts.length > 0) yield parts.map(finish);
    open += rest;
    if (open.length > ROW_LIMIT) [open, overflowed] = ['', true];
  }
  // DOS tools end a file with Ctrl-Z.
  if (overflowed || (open && open !== '\x1a')) yield [finish('')];
}
