import type { Demo } from '@grantwell/auth-server';
import type { Settings } from '@grantwell/shared/settings';
import { table } from '../terminal/table.ts';

const CHANGED = '(changed by you)';

const quote = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

const indented = (rows: string[][]): string[] => table(rows, { gap: '   ', empty: '' }).map((line) => `  ${line}`);

/** A command that gets a token and calls the API with it. It needs only a POSIX shell, curl and sed. */
function curlLine({ issuer, apiUrl }: Settings, clientId: string, secret: string): string {
  const reply = `curl -sS -u ${quote(`${clientId}:${secret}`)} -d grant_type=client_credentials ${quote(`${issuer}/token`)}`;
  const token = `${reply} | sed 's/.*"access_token":"//; s/".*//'`;
  return `curl -sS -H "Authorization: Bearer $(${token})" ${quote(`${apiUrl}/api/me`)}`;
}

function demoLines(settings: Settings, { users, service, passwordClientId }: Demo): string[] {
  const accounts = users.map(({ username, password, roles }) => [username, password ?? CHANGED, roles.join(', ')]);
  const call = service.secret && curlLine(settings, service.clientId, service.secret);
  return [
    `Open ${settings.apiUrl}/demo/ and sign in as one of these:`,
    '',
    ...indented([['User', 'Password', 'Roles'], ...accounts]),
    '',
    ...indented([
      ['Client', 'Secret', 'Grant'],
      [service.clientId, service.secret ?? CHANGED, 'client_credentials'],
      [passwordClientId, '(none)', 'password'],
    ]),
    '',
    ...(call ? ['Or get a token and call the API with it:', '', `  ${call}`, ''] : []),
  ];
}

/** What `start` prints once it is running. The text holds credentials, so it never goes through the log. */
export function banner(settings: Settings, embedded: boolean, demo: Demo | undefined, administrator: string[]): string {
  return [
    '',
    'Grantwell is running.',
    '',
    ...indented([
      ['Issuer', settings.issuer],
      ['Console', `${settings.issuer}/admin`],
      ['API', settings.apiUrl],
      ['API docs', `${settings.apiUrl}/docs`],
      ['Database', embedded ? `embedded, in ${settings.dataDir}` : 'DATABASE_URL'],
    ]),
    '',
    ...(demo ? demoLines(settings, demo) : []),
    ...administrator,
    'Press Ctrl-C to stop.',
    '',
  ].join('\n');
}
