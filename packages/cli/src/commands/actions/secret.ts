import { changeSecret, type SecretChange } from '../../storage/change-secret.ts';
import { readSettings, requireDatabase, withDatabase } from '../../storage/storage.ts';
import { answer, forTerminal } from '../../terminal/print.ts';

function linesOf({ changed, file }: SecretChange): string[] {
  if (!changed) return ["GRANTWELL_SECRET is already the database's secret. Nothing was changed."];
  return [
    file
      ? `The new secret is in ${file}. If Grantwell is running, restart it.`
      : 'Only GRANTWELL_SECRET opens the database now. GRANTWELL_OLD_SECRET can be removed.',
    'Earlier backups still need the secret that they were made with, so make a new one.',
  ];
}

export async function change(options: { json?: boolean }): Promise<void> {
  requireDatabase(readSettings());
  const result = await withDatabase(changeSecret).catch((error) => Promise.reject(forTerminal(error)));
  await answer(options, result, linesOf(result));
}
