import type { Schema } from '@grantwell/shared/migrate';
import { apiSchema } from '../../../../migrations/api/index.ts';
import { authSchema } from '../../../../migrations/auth/index.ts';
import type { DatabaseSettings } from '../storage/storage.ts';

export interface Schemas {
  auth: Schema;
  api: Schema;
}

export const SCHEMAS: Schemas = { auth: authSchema, api: apiSchema };

/** A schema, and the open transaction of the database that it lives in. */
export type Part<Open> = Open & { schema: Schema };

/** Opens one transaction, or two if the API has a database of its own. The issuer's opens first and ends last. */
export function withParts<Open, Result>(
  { databaseUrl, apiDatabaseUrl }: DatabaseSettings,
  schemas: Schemas,
  open: (url: string, work: (opened: Open) => Promise<Result>) => Promise<Result>,
  work: (parts: [auth: Part<Open>, api: Part<Open>]) => Promise<Result>,
): Promise<Result> {
  return open(databaseUrl, (auth) => {
    const withApi = (api: Open): Promise<Result> =>
      work([
        { ...auth, schema: schemas.auth },
        { ...api, schema: schemas.api },
      ]);
    return apiDatabaseUrl === databaseUrl ? withApi(auth) : open(apiDatabaseUrl, withApi);
  });
}
