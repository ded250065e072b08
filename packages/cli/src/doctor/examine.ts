import { DEFAULT_TENANT } from '@grantwell/auth-server';
import { certificateHint } from '@grantwell/shared/connection';
import { type Queryable, usingDatabase } from '@grantwell/shared/database';
import { messageOf } from '@grantwell/shared/errors';
import type { Environment, Settings } from '@grantwell/shared/settings';
import { apiSchema } from '../../../../migrations/api/index.ts';
import { authSchema } from '../../../../migrations/auth/index.ts';
import { hasDatabase, type Storage } from '../storage/storage.ts';
import { checkClock, checkSchema, checkServer } from './database.ts';
import { type Finding, fault } from './finding.ts';
import { checkMail } from './mail.ts';
import { checkApi, checkIssuer } from './public-urls.ts';
import { checkSecret } from './secret.ts';
import { checkSettings } from './settings.ts';

type WithStorage = (work: (storage: Storage) => Promise<Finding[]>) => Promise<Finding[]>;

const PROBE = { connections: 1, timeoutMs: 5000 };

async function checkDatabase(check: string, setting: string, url: string, more: (db: Queryable) => Promise<Finding[]>) {
  const checkAll = async (db: Queryable): Promise<Finding[]> => [
    ...(await checkServer(db, check)),
    ...(await more(db)),
  ];
  try {
    return await usingDatabase(url, PROBE, checkAll);
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    const mend = certificateHint(cause) ?? `Check ${setting}, and that Postgres is up.`;
    return [fault(check, `It cannot be used: ${messageOf(cause).replace(/\.$/, '')}.`, mend)];
  }
}

async function checkStorage(storage: Storage): Promise<Finding[]> {
  const { databaseUrl, apiDatabaseUrl } = storage.settings;
  const apart = apiDatabaseUrl !== databaseUrl;
  // If the API's data is in another database, advice to migrate this one would only hide the missing setting.
  const elsewhere = apart ? '' : 'If the API has a database of its own, set GRANTWELL_API_DATABASE_URL instead.';
  const checkApiSchema = async (db: Queryable): Promise<Finding[]> => [await checkSchema(db, apiSchema, elsewhere)];
  return [
    ...(await checkDatabase('database', 'DATABASE_URL', databaseUrl, async (db) => [
      await checkSchema(db, authSchema),
      ...(apart ? [] : await checkApiSchema(db)),
      await checkSecret(db, storage),
      await checkClock(db),
    ])),
    ...(apart ? await checkDatabase('api database', 'GRANTWELL_API_DATABASE_URL', apiDatabaseUrl, checkApiSchema) : []),
  ];
}

/** The default tenant's key ids: none if their table is missing, and undefined if the database cannot be read. */
async function readKids(url: string): Promise<string[] | undefined> {
  try {
    const rows = await usingDatabase(url, PROBE, (db) =>
      db.query<{ kid: string }>('SELECT kid FROM grantwell.signing_keys WHERE tenant_id = $1', [DEFAULT_TENANT]),
    );
    return rows.map(({ kid }) => kid);
  } catch (error) {
    return (error as { code?: string }).code === '42P01' ? [] : undefined;
  }
}

async function checkOutside(settings: Settings, databaseUrl?: string): Promise<Finding[]> {
  const ownKids = async () => (databaseUrl ? readKids(databaseUrl) : undefined);
  return (await Promise.all([checkMail(settings), checkIssuer(settings, ownKids), checkApi(settings)])).flat();
}

/** Runs every check that can be run. It only reads: it migrates nothing, and creates no embedded database. */
export async function examine(readEnvironment: () => Environment, withStorage: WithStorage): Promise<Finding[]> {
  const { settings, findings } = checkSettings(readEnvironment);
  if (!settings) return findings;
  const without = async (message: string): Promise<Finding[]> => [
    fault('database', message, 'Check DATABASE_URL or GRANTWELL_DATA_DIR. "grantwell start" makes an embedded one.'),
    ...(await checkOutside(settings)),
  ];
  if (!hasDatabase(settings)) {
    return [...findings, ...(await without(`There is none in ${settings.dataDir}, and DATABASE_URL is not set.`))];
  }
  const rest = await withStorage(async (storage) => [
    ...(await checkStorage(storage)),
    ...(await checkOutside(settings, storage.settings.databaseUrl)),
  ]).catch((error) => without(messageOf(error)));
  return [...findings, ...rest];
}
