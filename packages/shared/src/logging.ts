import { type DestinationStream, type Logger, pino } from 'pino';
import { messageOf } from './errors.ts';
import type { Settings } from './settings.ts';

export type Log = Logger;

/** Errors carry queries, parameters and whole requests as properties, so only these four reach the log. */
function describeError(error: unknown): Record<string, unknown> {
  if (!(error instanceof Error)) return { message: String(error) };
  const { code } = error as { code?: unknown };
  return { message: messageOf(error), code, stack: error.stack, cause: error.cause && messageOf(error.cause) };
}

/** Processes that share a pipe cannot split each other's writes of up to 4,096 bytes. */
const ATOMIC_BYTES = 4096;

let batched: DestinationStream | undefined;

/** Standard output, with the lines of one turn of the event loop written together, and at exit. */
function batchedOutput(): DestinationStream {
  if (batched) return batched;
  const output = pino.destination({ sync: true });
  let lines = '';
  let bytes = 0;
  const flush = (): void => {
    const text = lines;
    [lines, bytes] = ['', 0];
    if (text) output.write(text);
  };
  process.on('exit', flush);
  batched = {
    write(line) {
      const size = Buffer.byteLength(line);
      if (bytes === 0) setImmediate(flush);
      else if (bytes + size > ATOMIC_BYTES) flush();
      lines += line;
      bytes += size;
    },
  };
  return batched;
}

async function standardOutput(): Promise<DestinationStream> {
  if (!process.stdout.isTTY) return batchedOutput();
  const { default: pretty } = await import('pino-pretty');
  return pretty({ sync: true, singleLine: true, ignore: 'pid', translateTime: 'SYS:HH:MM:ss' });
}

/** Formatting a date is slow, and many lines share a millisecond. */
function timeField(): () => string {
  let last = { at: Number.NaN, text: '' };
  return () => {
    const at = Date.now();
    if (at !== last.at) last = { at, text: pino.stdTimeFunctions.isoTime() };
    return last.text;
  };
}

/** One JSON object a line, or readable lines on a terminal. Log an error as `{ err }`. */
export async function createLog(name: string, level: Settings['logLevel'], stream?: DestinationStream): Promise<Log> {
  return pino(
    {
      name,
      level,
      base: { pid: process.pid },
      timestamp: timeField(),
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    stream ?? (await standardOutput()),
  );
}
