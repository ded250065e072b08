import cluster from 'node:cluster';
import { type DestinationStream, type Logger, pino } from 'pino';
import { messageOf } from './errors.ts';
import { fitLine } from './output/fit-line.ts';
import { onGap, queueFor } from './output/standard-streams.ts';
import type { Settings } from './settings.ts';

export type Log = Logger;

/** Errors carry queries, parameters and whole requests as properties, so only these four reach the log. */
function describeError(error: unknown): Record<string, unknown> {
  if (!(error instanceof Error)) return { message: String(error) };
  const { code } = error as { code?: unknown };
  return { message: messageOf(error), code, stack: error.stack, cause: error.cause && messageOf(error.cause) };
}

async function standardOutput(): Promise<DestinationStream> {
  const { write } = queueFor('stdout');
  if (!process.stdout.isTTY) return { write: cluster.isWorker ? (line) => write(fitLine(line)) : write };
  const { prettyFactory } = await import('pino-pretty');
  const pretty = prettyFactory({ singleLine: true, ignore: 'pid', translateTime: 'SYS:HH:MM:ss' });
  return { write: (line) => write(pretty(line)) };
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
  const log = pino(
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
  // As an error, so that every level but `silent` shows that the log has a gap.
  if (!stream) onGap((output, dropped) => log.error({ output, dropped }, 'log lines were dropped'));
  return log;
}
