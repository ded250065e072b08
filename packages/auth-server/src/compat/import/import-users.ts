import { addRoles, listRoles } from '../../domain/tenants/roles.ts';
import { lockSubjects } from '../../domain/tenants/subjects.ts';
import { transact, type UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { emit } from '../../platform/events/emit.ts';
import { auditOnly } from '../../platform/events/stored.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { addNewUsers, planNewUsers } from './add-users.ts';
import { dropTakenEmails, findConflicts } from './conflicts.ts';
import { countBad, type Findings } from './findings.ts';
import { partsGiven } from './merge.ts';
import type { ImportOptions } from './options.ts';
import { type Progress, type Run, startRun } from './run.ts';
import { stageSideFiles } from './side-files.ts';
import { stageUsers } from './stage.ts';
import { collectFindings, countFormats, NOTED, REJECTED } from './summary.ts';
import { updateKnownUsers } from './update-users.ts';

/** Unless `applied`, the counts say what the good rows would do. */
export interface ImportReport {
  applied: boolean;
  rows: number;
  created: number;
  updated: number;
  unchanged: number;
  /** The bad rows of the users' file and of the side files together. */
  bad: number;
  /** The column that each field was read from. */
  columns: Record<string, string>;
  ignored_columns: string[];
  formats: Record<string, number>;
  new_roles: string[];
  warnings: string[];
  findings: Findings;
}

function warnOfPasswords({ tenant }: UnitOfWork, { warnings }: Run, { columns, formats }: ImportReport): void {
  if (formats['clear-text'] && columns.password && !columns.password_format) {
    const fix = `If it holds hashes, pass --map password_hash=${columns.password}.`;
    warnings.push(
      `${formats['clear-text']} values of the column ${columns.password} were taken for clear text. ${fix}`,
    );
  }
  if (!tenant.settings.sign_in.includes('password')) {
    warnings.push('The tenant\'s sign_in does not include "password", so nobody can sign in with one yet.');
  }
}

async function runImport(unit: UnitOfWork, run: Run): Promise<ImportReport> {
  const [{ tx, tenant }, { options, findings, warnings, progress }] = [unit, run];
  // JIT compilation of the import's statements takes longer than it saves.
  await tx.query(`SET LOCAL work_mem = '64MB'; SET LOCAL jit = off`);
  // temp_buffers cannot be changed once a session has used a temporary table, as a pooler's session may have.
  await tx.query(`DO $$ BEGIN SET LOCAL temp_buffers = '256MB'; EXCEPTION WHEN invalid_parameter_value THEN END $$`);
  const declared = await stageSideFiles(tx, run);
  const { rows, columns } = await stageUsers(unit, run);

  // Until the commit, nobody else can take a user name or an id in this tenant. Signing in does not need this lock.
  if (!options.dryRun) await lockSubjects(unit);
  await findConflicts(unit, (share) => progress('Checking names', share));
  if (options.dropBadEmails) await dropTakenEmails(unit);
  await collectFindings(tx, run, REJECTED);
  await collectFindings(tx, run, NOTED);
  const { formats, roles } = await countFormats(tx);
  const existing = new Set(await listRoles(tx, tenant.id));
  const newRoles = [...new Set([...declared, ...roles])].filter((role) => !existing.has(role));
  const created = await planNewUsers(unit);

  const mayWrite = (): boolean => !options.dryRun && (options.skipBad || countBad(findings) === 0);
  const writes = mayWrite();
  await tx.query('SAVEPOINT unwritten');
  if (writes) await auditOnly(tx, () => addRoles(unit, newRoles));
  if (writes) await addNewUsers(unit, created, (share) => progress('Adding users', share));
  // Last, because a user who is being changed cannot sign in until the commit.
  const parts = partsGiven(columns.used, options);
  const updating = { ...run, options: { ...options, dryRun: !writes } };
  const updated = await auditOnly(tx, () => updateKnownUsers(unit, updating, parts));

  const [applied, bad] = [mayWrite(), countBad(findings)];
  if (!applied) await tx.query('ROLLBACK TO unwritten');
  else if (created + updated + newRoles.length > 0) {
    await emit(unit, { type: 'users.imported', created, updated, skipped: bad });
  }
  const unchanged = Object.values(formats).reduce((sum, count) => sum + count, 0) - created - updated;
  const report = {
    applied,
    rows,
    created,
    updated,
    unchanged,
    bad,
    columns: Object.fromEntries(columns.used),
    ignored_columns: [...columns.ignored],
    formats,
    new_roles: newRoles,
    warnings,
    findings,
  };
  warnOfPasswords(unit, run, report);
  for (const { rows } of Object.values(findings)) rows.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  return report;
}

/** Imports in one transaction, so that a run that is refused or interrupted leaves nothing. */
export const importUsers = (
  store: Store,
  tenantId: string,
  actor: Actor,
  options: ImportOptions,
  progress?: Progress,
): Promise<ImportReport> => transact(store, tenantId, actor, (unit) => runImport(unit, startRun(options, progress)));
