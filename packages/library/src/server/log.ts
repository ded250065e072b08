import { createLog, type Log } from '@grantwell/shared/logging';
import type { Settings } from '@grantwell/shared/settings';
import type { Logger } from './options.ts';
import { inOptionNames } from './settings.ts';

/** Each line is written as the command would write it, so the program's logger sees no more of an error than that. */
export function logTo(logger: Logger | undefined, least: Settings['logLevel']): Promise<Log> {
  async function pass(line: string): Promise<void> {
    const { level, msg, time: _time, pid: _pid, ...fields } = JSON.parse(line);
    // The lines of requests hold a caller's path, which stays as it was sent.
    await logger?.[level as keyof Logger](fields, level === 'warn' ? inOptionNames(msg) : msg);
  }
  // A logger that fails must not fail a request, and there is nowhere else to say so.
  return createLog('grantwell', logger ? least : 'silent', { write: (line) => void pass(line).catch(() => {}) });
}
