import { isObject } from '../../domain/fields/changes.ts';
import type { ParsedHash } from '../../domain/passwords/legacy/legacy-hash.ts';
import type { Row } from './files/source.ts';
import type { Note } from './findings.ts';
import { clearText } from './hashes/aspnet.ts';
import { parseKeycloakCredential } from './hashes/keycloak.ts';
import { parseHash } from './hashes/parse.ts';
import type { ImportOptions } from './options.ts';
import { jsonOf, RowFault, textOf } from './values.ts';

export type Password = Exclude<ParsedHash, { refused: string }>;

const NONE = { unusable: 'the row has no password' };

/** An unknown hash must not be taken for clear text, or anyone who has seen the old table could sign in with it. */
const LOOKS_HASHED = [
  /^(0x|\*)?[\da-f]{32,}(:.*)?$/i,
  /^(?=.{24,}$)([\w+/-]{4})*[\w+/-]{2}(==|[\w+/-]=)$/,
  /^(?=.*\d)(?=.*[A-Z])(?=.*[a-z])[A-Za-z\d+/]{40,}$/,
  /^(?=.{24,}$)([\w:-]*\$\S*\$|\$[PHS]\$|\{\w+\}|\d+[.:])\S+$/,
  // What Django and Unix write for "no password", and a masked column.
  /^(![A-Za-z\d]{40}|[!*•]+)$/,
];

function clearIn(field: string, { values, delimited }: Row, notes: Note[]): ParsedHash {
  const given = String(values[field]);
  if (delimited && given !== given.trim()) notes.push({ kind: 'password_trimmed' });
  return clearText(delimited ? given.trim() : given);
}

export function keycloakCredentials({ values }: Row): Record<string, unknown>[] {
  const list = jsonOf('credentials', values.credentials) ?? [];
  if (!Array.isArray(list)) throw new RowFault('credentials: must be a list');
  return list.filter(isObject);
}

function parse(row: Row, options: ImportOptions, notes: Note[]): ParsedHash {
  const text = (field: string) => textOf(field, row.values[field]);
  const [hash, either, salt, format] = ['password_hash', 'password', 'password_salt', 'password_format'].map(text);
  if (hash) return parseHash({ hash, salt, format }, options);
  if (text('clear_password')) return clearIn('clear_password', row, notes);
  if (!either) {
    const credential = keycloakCredentials(row).find(({ type }) => type === 'password');
    return credential ? parseKeycloakCredential(credential) : NONE;
  }
  // A column named Password holds hashes in some tables, and the passwords themselves in others.
  const parsed = parseHash({ hash: either, salt, format }, options);
  if (!('unusable' in parsed) || salt || format || /\|[12]\|/.test(either)) return parsed;
  if (either.length <= 1024 && !LOOKS_HASHED.some((pattern) => pattern.test(either)))
    return clearIn('password', row, notes);
  return {
    unusable:
      'the password looks like a hash of no known format. If it is clear text, pass --map clear_password=COLUMN',
  };
}

export function readPassword(row: Row, options: ImportOptions, notes: Note[]): Password {
  const password = parse(row, options, notes);
  if ('refused' in password) throw new RowFault(`password: ${password.refused}`);
  if ('unusable' in password) notes.push({ kind: 'no_password', cause: password.unusable });
  return password;
}
