import { now, readRootKey, wrapKey } from '@grantwell/auth-server';
import { lock, type Transaction, usingDatabase } from '@grantwell/shared/database';
import { migrationLock, pendingMigrations } from '@grantwell/shared/migrate';
import type { ApiSettings, AuthSettings } from '@grantwell/shared/settings';
import { COPY_SETTINGS } from './catalog.ts';
import { dumpSchema } from './dump.ts';
import type { Frame, Header } from './format.ts';
import { SCHEMAS, withParts } from './parts.ts';
import { writeBackup } from './write-file.ts';

export interface Summary {
  made_at: string;
  rows: number;
  warnings: string[];
}

/** Locks migrations out before the snapshot, since a table that one rewrites looks empty to an older snapshot. */
function withSnapshot<Result>(url: string, work: (open: { tx: Transaction }) => Promise<Result>): Promise<Result> {
  return usingDatabase(url, { connections: 2, timeoutMs: 0 }, (db) =>
    db.transaction(async (holder) => {
      for (const schema of Object.values(SCHEMAS)) await lock(holder, migrationLock(schema), { shared: true });
      return db.transaction(async (tx) => {
        await tx.query(`SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY; ${COPY_SETTINGS}`);
        return work({ tx });
      });
    }),
  );
}

/** Writes nothing to the database, and migrates nothing: a backup before an upgrade is of the old schema. */
export function backUp(settings: AuthSettings & ApiSettings, file: string): Promise<Summary> {
  return withParts<{ tx: Transaction }, Summary>(settings, SCHEMAS, withSnapshot, async (parts) => {
    const [auth, api] = parts;
    const migrations: Header['migrations'] = {};
    for (const { tx, schema } of parts) {
      const pending = await pendingMigrations(tx, schema);
      migrations[schema.name] = schema.migrations.map(({ name }) => name).filter((name) => !pending.includes(name));
    }
    const rootKey = await readRootKey(auth.tx, settings.secret, settings.oldSecret);
    if (!rootKey) throw new Error('There is nothing to back up: Grantwell has never run on this database.');

    const summary: Summary = { made_at: now().toISOString(), rows: 0, warnings: [] };
    let hasApiRows = false;
    async function* frames(): AsyncGenerator<Frame> {
      for (const { tx, schema } of parts) {
        for await (const frame of dumpSchema(tx, schema.name)) {
          if (frame.kind === 'rows') {
            summary.rows += frame.rows.length;
            hasApiRows ||= schema === api.schema;
          }
          yield frame;
        }
      }
    }
    const { salt, wrapped } = wrapKey(rootKey, settings.secret);
    const key = { salt: salt.toString('base64'), wrapped: wrapped.toString('base64') };
    const header: Header = { made_at: summary.made_at, issuer: settings.issuer, migrations, ...key };
    await writeBackup(file, header, rootKey, frames());
    // The API's tables may be here, empty, only because `migrate` or `restore` was not told of the API's own database.
    if (!hasApiRows && settings.apiDatabaseUrl === settings.databaseUrl) {
      summary.warnings.push(
        'The backup holds no orders or stock. If the API has a database of its own, set GRANTWELL_API_DATABASE_URL.',
      );
    }
    return summary;
  });
}
