import type { Settings } from '@grantwell/shared/settings';
import { backUp, type Summary } from '../../backup/back-up.ts';
import { checkBackup, restore } from '../../backup/restore.ts';
import { embeddedSecrets, hasDatabase, readSettings, requireDatabase, withStorage } from '../../storage/storage.ts';
import { answer, forTerminal, warn } from '../../terminal/print.ts';
import { UsageError } from '../../terminal/usage-error.ts';
import type { CommonOptions } from './store.ts';

async function run(file: string, work: (settings: Settings) => Promise<Summary>): Promise<Summary> {
  if (file === '' || file === '-') throw new UsageError('Name a file: a backup does not go through a pipe.');
  const summary = await work(readSettings()).catch((error) => Promise.reject(forTerminal(error)));
  for (const line of summary.warnings) warn(line);
  return summary;
}

const rowsOf = ({ rows }: Summary): string => `${rows.toLocaleString('en')} rows`;

export async function backUpTo(file: string, options: CommonOptions): Promise<void> {
  const summary = await run(file, async (given) => {
    requireDatabase(given);
    return withStorage((settings) => backUp(settings, file));
  });
  await answer(options, summary, [
    `Backed up ${rowsOf(summary)} to ${file}.`,
    'It cannot be read without the secret, so keep a copy of that in another place.',
  ]);
}

export async function restoreFrom(file: string, options: CommonOptions): Promise<void> {
  const summary = await run(file, async (given) => {
    if (!hasDatabase(given)) await checkBackup(file, embeddedSecrets(given));
    return withStorage((settings) => restore(settings, file));
  });
  await answer(options, summary, [
    `Restored ${rowsOf(summary)}, as they were at ${summary.made_at}.`,
    'If the servers ran after that time, what was revoked, disabled or changed since is back as it was.',
    'In that case run "grantwell revoke --all" for each tenant, and see docs/backup.md, before you start them.',
  ]);
}
