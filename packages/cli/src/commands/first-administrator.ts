import { ADMIN_ROLE, addFirstAdministrator, DEFAULT_TENANT, hasAdministrator, openStore } from '@grantwell/auth-server';
import type { AuthSettings } from '@grantwell/shared/settings';

/**
 * The banner's lines while there is no administrator. An administrator is created only if `output` is a terminal,
 * since the password is printed, and a file or a pipe is probably a log.
 */
export async function offerAdministrator(settings: AuthSettings, output: { isTTY?: boolean }): Promise<string[]> {
  const store = await openStore(settings, { timeoutMs: 0, connections: 1 });
  try {
    if (await hasAdministrator(store.db, DEFAULT_TENANT)) return [];
    const made = output.isTTY && (await addFirstAdministrator(store));
    if (!made) {
      return [
        'There is no administrator yet. To make one:',
        '',
        `  grantwell users add admin --role ${ADMIN_ROLE}`,
        '',
        'In a clone, `grantwell` is `npm run -s grantwell --`.',
        '',
      ];
    }
    return [
      `Sign in to the console as ${made.username}. Keep this password, which is not shown again:`,
      '',
      `  ${made.password}`,
      '',
    ];
  } finally {
    await store.db.close();
  }
}
