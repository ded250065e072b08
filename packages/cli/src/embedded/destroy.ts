import { rmSync } from 'node:fs';
import { stopPostmaster } from './postmaster.ts';
import { discardStagedPrograms } from './programs.ts';

/** Stops a data folder's Postgres without saving anything, and removes the folder. */
export async function destroyPostgres(dataDir: string): Promise<void> {
  await stopPostmaster(dataDir, 'SIGQUIT');
  discardStagedPrograms(dataDir);
  rmSync(dataDir, { recursive: true, force: true, maxRetries: 3 });
}
