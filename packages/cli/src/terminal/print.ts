import { messageOf, Unavailable } from '@grantwell/shared/errors';

/** Characters that move the cursor, break a line, or turn the text after them round. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu;

/** One line in which users' text can only be read, and not acted on. */
export const printable = (text: string): string =>
  text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

/** The escapes of `printable` are JSON's own, so the value is unchanged. */
export const toJson = (value: unknown): string => printableLines(JSON.stringify(value, null, 2));

/** Waits for a slow reader. Resolves with false once the reader has gone. */
export const write = (text: string): Promise<boolean> =>
  new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));

export const printLines = (lines: string[]): Promise<boolean> =>
  write(lines.map((line) => `${printable(line)}\n`).join(''));

/** What a command has to say: `value` for `--json`, and otherwise `lines`. */
export async function answer({ json }: { json?: boolean }, value: unknown, lines: string[]): Promise<void> {
  await (json ? write(`${toJson(value)}\n`) : printLines(lines));
}

export function warn(line: string): void {
  console.error(printable(line));
}

/** Refusals repeat the caller's text. An outage's cause is hidden from HTTP callers, but an operator needs it. */
export function forTerminal(error: unknown): unknown {
  if (error instanceof Unavailable && error.cause)
    return new Error(`Cannot use the database: ${messageOf(error.cause)}`);
  if (error instanceof Error) error.message = printableLines(error.message);
  return error;
}
