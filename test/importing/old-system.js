import { pbkdf2Sync, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { importUsers } from '@grantwell/auth-server/compat/import/import-users';
import { importOptions } from '@grantwell/auth-server/compat/import/options';
import { readUser } from '@grantwell/auth-server/compat/import/read-user';
import { openTable, startRun } from '@grantwell/auth-server/compat/import/run';
import { USERS } from '@grantwell/auth-server/compat/import/tables';
import { causeOf } from '@grantwell/auth-server/compat/import/values';
import { CLI } from '@grantwell/auth-server/platform/storage/store';
import { scratchFolder } from '../harness/processes.js';

const folder = scratchFolder();
let files = 0;

export function fileOf(content) {
  const path = join(folder, `${++files}.txt`);
  writeFileSync(path, content);
  return path;
}

/** A CSV file with the keys of all these objects as its header. */
export function csvOf(rows) {
  const header = [...new Set(rows.flatMap(Object.keys))];
  const quoted = (value = '') => (/[",\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value);
  const lines = [header, ...rows.map((row) => header.map((name) => quoted(row[name])))];
  return fileOf(`${lines.join('\n')}\n`);
}

/** As ASP.NET Identity 2 makes it. */
export function identityHash(password) {
  const salt = randomBytes(16);
  return Buffer.concat([Buffer.of(0), salt, pbkdf2Sync(password, salt, 1000, 32, 'sha1')]).toString('base64');
}

/** What a file of users says, with no database. */
export async function readUsers(file, options) {
  const run = startRun(importOptions.parse({ file, ...options }));
  const { columns, batches } = openTable(run, USERS, file, [['username', 'email']]);
  const [users, bad] = [[], []];
  for await (const rows of batches) {
    for (const row of rows) {
      try {
        users.push(readUser(row, run.options, columns.used.has('id')));
      } catch (error) {
        bad.push(`${row.line}: ${causeOf(error)}`);
      }
    }
  }
  return { users, bad, warnings: run.warnings };
}

/** Imports a file, or rows as `csvOf` takes them. */
export const importInto = (store, tenantId, rows, options, progress) =>
  importUsers(
    store,
    tenantId,
    CLI,
    importOptions.parse({ file: Array.isArray(rows) ? csvOf(rows) : rows, ...options }),
    progress,
  );

/** The findings of one kind, as `line: cause`. */
export const found = ({ findings }, kind) =>
  (findings[kind]?.rows ?? []).map(({ line, cause }) => (cause ? `${line}: ${cause}` : `${line}`));
