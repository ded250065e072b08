import { migrate } from '@grantwell/shared/migrate';
import { apiSchema } from '../../../../migrations/api/index.ts';
import { authSchema } from '../../../../migrations/auth/index.ts';
import { withDatabase } from '../storage/storage.ts';

export async function migrateAll({ json }: { json: boolean }): Promise<void> {
  const applied = await withDatabase(async ({ settings }) => ({
    auth: await migrate(settings.databaseUrl, authSchema),
    api: await migrate(settings.apiDatabaseUrl, apiSchema),
  }));
  const lines = Object.entries(applied).map(
    ([server, names]) => `${server}: ${names.length > 0 ? `applied ${names.join(', ')}` : 'up to date'}`,
  );
  console.log(json ? JSON.stringify(applied) : lines.join('\n'));
}
