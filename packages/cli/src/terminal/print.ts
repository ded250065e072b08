import { cannotUseDatabase } from '@grantwell/shared/connection';
import { Unavailable } from '@grantwell/shared/errors';

/** Control characters, line separators, and the marks that reverse the direction of the text after them. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu;

/** The `\uXXXX` form, which JSON and YAML both read back as the character. */
export const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Escapes what a terminal would act on, so that text from users is only ever displayed, on one line. */
export const printable = (text: string): string => text.replace(UNSAFE, unicodeEscape);

const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

/** Writes to standard output, and waits for a slow reader. Resolves with false once the reader has gone. */
export const write = (text: string): Promise<boolean> =>
  new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));

/** Prints a command's result: `value` for `--json`, and otherwise `lines`. Escaping leaves a JSON value the same. */
export async function answer({ json }: { json?: boolean }, value: unknown, lines: string[]): Promise<void> {
  const shown = json ? JSON.stringify(value, null, 2).split('\n') : lines;
  await write(shown.map((line) => `${printable(line)}\n`).join(''));
}

export function warn(line: string): void {
  console.error(printable(line));
}

/** Escapes an error's message, which may quote input, and adds an outage's cause, which HTTP callers are not told. */
export function forTerminal(error: unknown): unknown {
  if (error instanceof Unavailable && error.cause) return cannotUseDatabase(error.cause);
  if (error instanceof Error) error.message = printableLines(error.message);
  return error;
}
