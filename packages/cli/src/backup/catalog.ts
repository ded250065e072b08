import type { Queryable } from '@grantwell/shared/database';
import { MIGRATION_TABLES } from '@grantwell/shared/migrate';
import pg from 'pg';
import type { Column } from './format.ts';

export const quoted = (...names: string[]): string => names.map(pg.escapeIdentifier).join('.');

/** Settings for a dump or a load: lossless text forms that every server reads alike, and no time limits. */
export const COPY_SETTINGS = `
  SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL row_security = off;
  SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0`;

/**
 * A schema's tables, with the columns that a backup carries. It leaves out generated columns, and transaction ids,
 * which mean nothing in another cluster: on restoring, those take their default, the restoring transaction's id.
 */
export const listTables = (db: Queryable, schema: string): Promise<{ name: string; columns: Column[] }[]> =>
  db.query(
    `SELECT relname AS name,
       json_agg(json_build_object('name', attname, 'type', format_type(atttypid, atttypmod)) ORDER BY attnum) AS columns
     FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
     WHERE relnamespace = to_regnamespace($1) AND relkind = 'r' AND relname <> ALL ($2)
       AND attnum > 0 AND NOT attisdropped AND attgenerated = '' AND atttypid <> 'xid8'::regtype
     GROUP BY relname ORDER BY relname`,
    [schema, MIGRATION_TABLES],
  );

/** A schema's sequences, except those of the migration tables, which a restore fills anew. */
export const listSequences = (db: Queryable, schema: string): Promise<{ name: string }[]> =>
  db.query(
    `SELECT relname AS name FROM pg_class s WHERE relnamespace = to_regnamespace($1) AND relkind = 'S' AND NOT EXISTS (
       SELECT FROM pg_depend JOIN pg_class t ON t.oid = refobjid WHERE objid = s.oid AND t.relname = ANY ($2))
     ORDER BY relname`,
    [schema, MIGRATION_TABLES],
  );

/** Statements that lift and restore each foreign key and trigger. They need only the table's owner, no superuser. */
export const listRules = (db: Queryable, schema: string): Promise<{ lift: string; restore: string }[]> =>
  db.query(
    `SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS lift,
       format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) AS restore
     FROM pg_constraint WHERE connamespace = to_regnamespace($1) AND contype = 'f' AND conparentid = 0
     UNION ALL
     SELECT format('ALTER TABLE %s DISABLE TRIGGER %I', tgrelid::regclass, tgname),
       format('ALTER TABLE %s ENABLE TRIGGER %I', tgrelid::regclass, tgname)
     FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
     WHERE relnamespace = to_regnamespace($1) AND NOT tgisinternal AND tgenabled = 'O'`,
    [schema],
  );
