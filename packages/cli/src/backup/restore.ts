import { CLI, createVault, DEFAULT_TENANT, emit, rewrapRootKey } from '@grantwell/auth-server';
import { lock } from '@grantwell/shared/database';
import { type Migrator, migrationLock, pendingMigrations, withMigrator } from '@grantwell/shared/migrate';
import type { ApiSettings, AuthSettings } from '@grantwell/shared/settings';
import type { Secrets } from '../storage/storage.ts';
import type { Summary } from './back-up.ts';
import { COPY_SETTINGS } from './catalog.ts';
import type { Header } from './format.ts';
import { loadFrames } from './load.ts';
import { type Part, SCHEMAS, type Schemas, withParts } from './parts.ts';
import { withBackup } from './read-file.ts';

function refuseNewer({ migrations }: Header, { auth, api }: Schemas): void {
  const unknown = Object.entries(migrations).flatMap(([schema, names]) => {
    const known = [auth, api].find(({ name }) => name === schema)?.migrations ?? [];
    return names.filter((name) => !known.some((migration) => migration.name === name));
  });
  if (unknown.length === 0) return;
  throw new Error(
    `The backup is newer than this version of Grantwell (it has ${unknown.join(', ')}). Upgrade Grantwell.`,
  );
}

/** Checks the file as `restore` would, and needs no database. */
export const checkBackup = (file: string, secrets: Secrets): Promise<void> =>
  withBackup(file, secrets, async ({ header }) => refuseNewer(header, SCHEMAS));

/** Refuses a schema that has tables. Takes the migration lock, so a node that starts meanwhile awaits the restore. */
async function claimEmpty({ tx, schema }: Part<Migrator>): Promise<void> {
  await tx.query(COPY_SETTINGS);
  await lock(tx, migrationLock(schema));
  const found = await tx.query('SELECT FROM pg_class WHERE relnamespace = to_regnamespace($1) LIMIT 1', [schema.name]);
  if (found.length > 0) {
    throw new Error(
      `The database is in use: its schema ${schema.name} has tables. Restore into a new database, or a new GRANTWELL_DATA_DIR, before any other command runs on it.`,
    );
  }
  await pendingMigrations(tx, schema);
}

/** Applies the backup's migrations, loads its rows, then applies the later ones: one transaction for each database. */
export function restore(settings: AuthSettings & ApiSettings, file: string, schemas = SCHEMAS): Promise<Summary> {
  return withBackup(file, settings, async ({ header, rootKey, frames }) => {
    refuseNewer(header, schemas);
    return withParts<Migrator, Summary>(settings, schemas, withMigrator, async (parts) => {
      for (const part of parts) await claimEmpty(part);
      for (const { schema, apply } of parts) {
        const applied = header.migrations[schema.name] ?? [];
        await apply({ ...schema, migrations: schema.migrations.filter(({ name }) => applied.includes(name)) });
      }
      const { rows, strays } = await loadFrames(new Map(parts.map(({ schema, tx }) => [schema.name, tx])), frames());
      for (const { schema, apply } of parts) await apply(schema);

      const [{ tx }] = parts;
      const { made_at, issuer } = header;
      await rewrapRootKey(tx, rootKey, settings.secret);
      const unit = { tx, vault: createVault(rootKey), tenant: { id: DEFAULT_TENANT }, actor: CLI };
      await emit(unit, { type: 'backup.restored', made_at });

      const warnings = strays.map(
        (name) => `No migration makes ${name}. Its data is back, with no index or constraint.`,
      );
      if (issuer !== settings.issuer) {
        warnings.push(`The backup was made with the issuer ${issuer}. Its access tokens and passkeys work only there.`);
      }
      return { made_at, rows, warnings };
    });
  });
}
