import { isDeepStrictEqual } from 'node:util';
import { differences } from '../../domain/fields/changes.ts';
import { ADMIN_ROLE } from '../../domain/fields/schemas.ts';
import { sizeFault } from '../../domain/fields/token-content.ts';
import { endUserGrants } from '../../domain/revocation/end-grants.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { updateUser } from '../../domain/users/edit.ts';
import { describeUser } from '../../domain/users/fields.ts';
import { USER } from '../../domain/users/find.ts';
import { releaseFromHook } from '../../domain/users/hook-accounts.ts';
import { keeperOf } from '../../domain/users/password-keeper.ts';
import { emit } from '../../platform/events/emit.ts';
import { updateRow } from '../../platform/storage/statements.ts';
import { listRows, sliceOf } from './add-users.ts';
import { addFinding, type FindingKind } from './findings.ts';
import { type Imported, type Known, merge, nextImported, type Part } from './merge.ts';
import type { Run } from './run.ts';
import { causeOf } from './values.ts';

const PAGE = 500;

interface Pair extends Known {
  line: number;
  staged: Imported;
  hash: string | null;
  ownPassword: boolean;
}

async function importPassword(
  unit: UnitOfWork,
  id: string,
  hash: string | null,
  { isChanged }: { isChanged: boolean },
): Promise<void> {
  await updateRow(unit, 'users', id, { password_hash: hash });
  if (isChanged) await endUserGrants(unit, id, "the user's password was changed");
  await emit(unit, { type: 'user.password_imported', userId: id });
}

/** Returns whether the user changes. Changes go through `updateUser`, and so revoke tokens as they do anywhere. */
async function updateOne(unit: UnitOfWork, run: Run, pair: Pair, parts: Part[]): Promise<boolean> {
  const { user, last, line, hash } = pair;
  const note = (kind: FindingKind, cause?: string): false => {
    addFinding(run.findings, kind, { file: run.options.file, line, username: user.username, cause });
    return false;
  };
  const next = nextImported(last, pair.staged, parts);
  if (isDeepStrictEqual(last, next)) return false;
  // An import never changes an administrator, not even the email: password reset links are sent to it.
  if (user.roles.includes(ADMIN_ROLE)) return note('administrator');
  let merged: ReturnType<typeof merge>;
  try {
    merged = merge(pair, next);
  } catch (error) {
    return note('bad_row', `with what the user has here, ${causeOf(error)}`);
  }
  const { changes, lockedUntil } = merged;
  // The password also counts as the user's own if no import gave it, or if it has been removed in Grantwell.
  const own = pair.ownPassword || (last.password === undefined) !== (user.passwordHash === null);
  const offered = last.password !== next.password && hash !== user.passwordHash;
  // A local password would let a directory's user in after the directory has shut them out.
  const keeper = offered && !own ? await keeperOf(unit.tx, unit.tenant.id, user.id) : undefined;
  const movesIn = keeper === 'hook' && hash !== null;
  const newPassword = offered && !own && (!keeper || movesIn);
  if (movesIn) note('left_password_hook');
  if (offered && !newPassword) note('password_kept');
  const before = describeUser(user);
  const changed = differences(before, { ...before, ...changes }).length > 0;
  // A row that is too large by itself was noted when it was read. This is said here so that a dry run says it too.
  const tooLarge = !sizeFault(pair.staged) && sizeFault({ ...before, ...changes }, before);
  if (tooLarge) note('roles_too_large', `with what the user has here, ${tooLarge}`);
  if (!run.options.dryRun) {
    if (changed) await updateUser({ ...unit, warn: () => {} }, user.id, changes);
    if (movesIn) await releaseFromHook(unit, user.id);
    if (newPassword) await importPassword(unit, user.id, hash, { isChanged: !movesIn });
    await updateRow(unit, 'users', user.id, { imported: next, locked_until: lockedUntil, password_is_own: own });
  }
  return changed || newPassword || lockedUntil?.getTime() !== pair.lockedUntil?.getTime();
}

/** Brings up to date the users whose rows differ from the last run's, and returns how many of them change. */
export async function updateKnownUsers(unit: UnitOfWork, run: Run, parts: Part[]): Promise<number> {
  const { tx, tenant } = unit;
  const count = await listRows(unit, 'import_known', 'known', 'n');
  let updated = 0;
  for (let done = 0; done < count; done += PAGE) {
    run.progress('Updating users', done / count);
    const pairs = await tx.query<Pair>(
      `SELECT line, s.imported AS staged, hash, found.*
       FROM ${sliceOf('import_known')}, LATERAL (
         SELECT ${USER} AS user, coalesce(u.imported, '{}') AS last, locked_until AS "lockedUntil",
           password_is_own AS "ownPassword"
         FROM grantwell.users u WHERE tenant_id = $1 AND u.id = s.id COLLATE "default"
         ${run.options.dryRun ? 'LIMIT 1' : 'FOR NO KEY UPDATE'}) found`,
      [tenant.id, done, done + PAGE],
    );
    for (const pair of pairs) if (await updateOne(unit, run, pair, parts)) updated++;
  }
  return updated;
}
