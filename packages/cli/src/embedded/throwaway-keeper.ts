// The program that owns a throwaway database. It reports on standard output, and removes the database when its
// standard input ends, which the system sees to however the process that started it ends.
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '@grantwell/shared/errors';
import { destroyPostgres } from './destroy.ts';
import { ensureRunning } from './ensure-running.ts';

export type KeeperReport = { url: string } | { failure: string };

const dismissed = new Promise((resolve) => {
  process.stdin.on('end', resolve).on('error', resolve).resume();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
});
// Nobody may be left to read the report.
process.stdout.on('error', () => {});
const report = (message: KeeperReport): boolean => process.stdout.write(`${JSON.stringify(message)}\n`);

let dataDir: string | undefined;
try {
  dataDir = mkdtempSync(join(tmpdir(), 'grantwell-throwaway-'));
  // The start is never cut short, because an `initdb` that is killed leaves its shared memory behind.
  report({ url: await ensureRunning(dataDir, { connections: 50, durable: false }) });
  await dismissed;
} catch (error) {
  report({ failure: messageOf(error) });
}
if (dataDir) await destroyPostgres(dataDir);
process.stdin.destroy();
