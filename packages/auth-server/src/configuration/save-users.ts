import { randomUUID } from 'node:crypto';
import { Refusal, refuseField } from '@grantwell/shared/errors';
import type { Saved } from '../domain/fields/changes.ts';
import type { UnitOfWork } from '../domain/tenants/unit-of-work.ts';
import { addUsers } from '../domain/users/add.ts';
import { linkToHook } from '../domain/users/hook-accounts.ts';
import { setPassword } from '../domain/users/passwords.ts';
import { planUpdate, updateUsers } from '../domain/users/update.ts';
import { type Hashes, type Match, matchUsers, refuseNamesake } from './match-users.ts';
import type { UserEntry } from './schema.ts';

export interface Outcome {
  result: Saved | Refusal;
  warnings: string[];
}

type Save = (unit: UnitOfWork, entries: UserEntry[]) => Promise<Saved[]>;

const WRITE_AT_ONCE = 1000;

const changesOf = ({ id: _id, password: _password, password_hook: _link, ...changes }: UserEntry) => changes;

function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal && error.status < 500) return error;
  throw error;
}

/**
 * Adds and changes users, with the result of taking the entries in order. Locks last until the commit, so a user who
 * is as the file says is not locked at all, and the rest are written by the thousand wherever their order allows it.
 */
export async function saveUsers(
  unit: UnitOfWork,
  entries: UserEntry[],
  hashOf: Hashes,
): Promise<Map<UserEntry, Outcome>> {
  const matches = await matchUsers(unit.tx, unit.tenant.id, entries);
  const outcomes = new Map<UserEntry, Outcome>();
  const userOf = (entry: UserEntry) => (matches.get(entry) as Match).user;
  /** Sets only a first password. A user who was applied from an export has none yet, since exports leave them out. */
  const firstPassword = (entry: UserEntry) => (userOf(entry).passwordHash === null ? entry.password : undefined);

  const add: Save = async (within, some) => {
    const named = some.map((entry) => ({ entry, id: entry.id ?? randomUUID() }));
    await addUsers(
      within,
      named.map(({ entry, id }) => ({ input: { ...entry, id }, hash: hashOf(entry) })),
    );
    await linkToHook(
      within,
      named.flatMap(({ entry, id }) => (entry.password_hook ? { ...entry.password_hook, id } : [])),
    );
    return some.map(() => ({ created: true, changed: [] }));
  };

  const update: Save = async (within, some) => {
    const changed = await updateUsers(
      within,
      some.map((entry) => [userOf(entry).id, changesOf(entry)]),
    );
    for (const [index, entry] of some.entries()) {
      const password = firstPassword(entry);
      if (password === undefined) continue;
      await setPassword(within, userOf(entry).id, password, hashOf(entry));
      changed[index]?.push('password');
    }
    return changed.map((fields) => ({ created: false, changed: fields }));
  };

  async function saveAlone(save: Save, entry: UserEntry): Promise<void> {
    const warnings: string[] = [];
    const [result] = await save({ ...unit, warn: (fault) => warnings.push(fault) }, [entry]).catch((error: unknown) => [
      asRefusal(error),
    ]);
    if (result) outcomes.set(entry, { result, warnings });
  }

  /** Empties `pending`. A batch with a fault or a warning is taken again one by one, to find out whose it is. */
  async function saveTogether(save: Save, pending: UserEntry[]): Promise<void> {
    const { warn: _warn, ...strict } = unit;
    while (pending.length > 0) {
      const some = pending.splice(0, WRITE_AT_ONCE);
      const results = await save(strict, some).catch(asRefusal);
      for (const [index, entry] of some.entries()) {
        const result = Array.isArray(results) && results[index];
        if (result) outcomes.set(entry, { result, warnings: [] });
        else await saveAlone(save, entry);
      }
    }
  }

  const [additions, updates]: [UserEntry[], UserEntry[]] = [[], []];
  /** Two entries can reach one user, by id and by name. */
  const seen = new Set<string>();
  const renamed = new Set<string>();

  async function take(entry: UserEntry, match: Match): Promise<void> {
    if (seen.has(match.user.id)) throw refuseField('username', 'is the same user as an earlier entry');
    refuseNamesake(entry, match);
    seen.add(match.user.id);
    const { changed, staysDisabled, bearsOnOthers } = planUpdate(match.user, changesOf(entry));
    if (bearsOnOthers || firstPassword(entry) !== undefined) {
      await saveTogether(add, additions);
      await saveAlone(update, entry);
      if (changed.includes('username')) renamed.add(match.user.id);
    } else if (changed.length > 0 || staysDisabled) updates.push(entry);
    else outcomes.set(entry, { result: { created: false, changed }, warnings: [] });
  }

  for (const entry of entries) {
    const match = matches.get(entry);
    // A name that an earlier entry has taken from its holder is free for a new user.
    if (!match || (entry.id === undefined && renamed.has(match.user.id))) additions.push(entry);
    else await take(entry, match).catch((error) => outcomes.set(entry, { result: asRefusal(error), warnings: [] }));
  }
  await saveTogether(add, additions);
  await saveTogether(update, updates);
  return outcomes;
}
