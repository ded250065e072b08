import { clockSkew, describeSkew } from '@grantwell/shared/clock-skew';
import { type Queryable, queryOne } from '@grantwell/shared/database';
import { messageOf, Unavailable } from '@grantwell/shared/errors';
import { OLDEST_POSTGRES, pendingMigrations, type Schema } from '@grantwell/shared/migrate';
import { type Finding, fault, ok, warning } from './finding.ts';

/** In seconds. It equals the guard's default `clockTolerance`. */
const CLOCK_TOLERANCE = 5;

interface Server {
  version: number;
  encoding: string;
  fsync: boolean;
  synchronous: boolean;
  readOnly: boolean;
}

export async function checkServer(db: Queryable, check: string): Promise<Finding[]> {
  const { version, encoding, fsync, synchronous, readOnly } = await queryOne<Server>(
    db,
    `SELECT current_setting('server_version_num')::int / 10000 AS version, current_setting('server_encoding') AS encoding,
       current_setting('fsync')::boolean AS fsync, current_setting('synchronous_commit') <> 'off' AS synchronous,
       current_setting('transaction_read_only')::boolean AS "readOnly"`,
  );
  const move = 'Make a backup, and restore it into';
  const findings = [
    version < OLDEST_POSTGRES &&
      fault(check, `Postgres ${version} is too old.`, `Upgrade it to ${OLDEST_POSTGRES} or later.`),
    encoding !== 'UTF8' &&
      fault(check, `Its encoding is ${encoding}, not UTF8.`, `${move} a database made with ENCODING 'UTF8'.`),
    !fsync && fault(check, 'fsync is off, so a power cut can corrupt it.', 'Set fsync = on in postgresql.conf.'),
    !synchronous &&
      fault(
        check,
        'synchronous_commit is off, so a crash can undo revocations and sign users out.',
        'Set synchronous_commit = on for the server, the database and the role.',
      ),
    readOnly && fault(check, 'It is read-only.', 'Connect to the primary, and turn default_transaction_read_only off.'),
  ].filter((finding) => finding !== false);
  return findings.length > 0 ? findings : [ok(check, `Postgres ${version}: UTF8, writable and durable.`)];
}

export async function checkSchema(db: Queryable, schema: Schema, otherwise = ''): Promise<Finding> {
  try {
    const pending = await pendingMigrations(db, schema);
    if (pending.length === 0) return ok('schema', `${schema.name} is up to date.`);
    const message = `${schema.name} lacks ${pending.length} of ${schema.migrations.length} migrations.`;
    return warning('schema', message, `Start its server, or run "grantwell migrate". ${otherwise}`.trim());
  } catch (error) {
    if (error instanceof Unavailable) throw error;
    return fault('schema', messageOf(error), 'Use the release that last migrated it, or a later one, and its role.');
  }
}

export async function checkClock(db: Queryable): Promise<Finding> {
  const skew = await clockSkew(db);
  if (Math.abs(skew) <= CLOCK_TOLERANCE) return ok('clock', `Within ${CLOCK_TOLERANCE} s of the database's.`);
  return fault('clock', `This machine's ${describeSkew(skew)}.`, 'Keep both in time with NTP.');
}
