import { isDeepStrictEqual } from 'node:util';
import { attributes } from '../../domain/fields/attributes.ts';
import { differences } from '../../domain/fields/changes.ts';
import type { Claims } from '../../domain/fields/custom-claims.ts';
import { nameKey } from '../../domain/fields/names.ts';
import { TEXT_FIELDS, type UserChanges } from '../../domain/users/fields.ts';
import type { User } from '../../domain/users/find.ts';
import type { ImportOptions } from './options.ts';
import type { Texts } from './read-user.ts';
import { checkClaims, checkRoles } from './rights.ts';
import { checked } from './values.ts';

/** What the files said about a user. It is kept in `users.imported`, so that the next run applies only what is new. */
export interface Imported extends Texts {
  username?: string | undefined;
  email?: string | undefined;
  verified?: true | undefined;
  /** `always`, or when a lock-out ends. */
  shut?: string | undefined;
  /** The fingerprint of the old password hash, from `StoredPassword`. */
  password?: string | undefined;
  roles?: string[] | undefined;
  claims?: Claims | undefined;
  attributes?: Record<string, unknown> | undefined;
}

export type Part = keyof Imported;

/** The columns that supply each part. A text field is also supplied by the column of its own name. */
const COLUMNS: Partial<Record<Part, string[]>> = {
  username: ['username', 'email'],
  email: ['email'],
  verified: ['email_verified'],
  name: ['first_name', 'last_name'],
  shut: ['enabled', 'disabled', 'deleted', 'locked', 'lockout_end', 'lockout_enabled'],
  password: ['password_hash', 'password', 'clear_password', 'credentials'],
  roles: ['roles'],
  claims: ['claims'],
  attributes: ['attributes'],
};

/** The parts that this run's files supply. A part whose column or file is left out stays as it is. */
export function partsGiven(used: Map<string, string>, { userRoles, claims }: ImportOptions): Part[] {
  const inFiles: Partial<Record<Part, unknown>> = { roles: userRoles, claims };
  const columnsFor = (part: Part) => [...(COLUMNS[part] ?? []), ...TEXT_FIELDS.filter((name) => name === part)];
  const parts = new Set([...(Object.keys(COLUMNS) as Part[]), ...TEXT_FIELDS]);
  return [...parts].filter((part) => inFiles[part] || columnsFor(part).some((field) => used.has(field)));
}

export interface Known {
  user: User;
  last: Imported;
  /** Set while the user is disabled by an imported lock-out alone. */
  lockedUntil: Date | null;
}

/** The new `users.imported`: this run's values for the parts that it supplies, and the last run's for the rest. */
export function nextImported(last: Imported, staged: Imported, parts: Part[]): Imported {
  const kept = Object.entries(last).filter(([part]) => !parts.includes(part as Part));
  const next: Imported = { ...Object.fromEntries(kept), ...staged };
  // A claim can give a role to a user whose other roles this run knows nothing of.
  if (!parts.includes('roles') && staged.roles) next.roles = checkRoles([...(last.roles ?? []), ...staged.roles], []);
  if (!parts.includes('verified') && next.email !== last.email) delete next.verified;
  return next;
}

/** What is `held`, with only those keys changed that differ between the last run and this one. */
function mergeKeys(held: Claims, last: Claims = {}, next: Claims = {}): Claims {
  const changed = differences(last, next);
  const entries = (claims: Claims, wanted: boolean) =>
    Object.entries(claims).filter(([name]) => changed.includes(name) === wanted);
  return Object.fromEntries([...entries(held, false), ...entries(next, true)]);
}

/** Carries over what changed in the old system since the last run, and leaves what was changed in Grantwell. */
export function merge(
  { user, last, lockedUntil }: Known,
  next: Imported,
): { changes: UserChanges; lockedUntil: Date | null } {
  const differs = (part: Part) => !isDeepStrictEqual(last[part], next[part]);
  const changes: UserChanges = {};
  if (differs('username')) changes.username = next.username;
  for (const name of TEXT_FIELDS.filter(differs)) changes[name] = next[name] ?? null;
  if (differs('email')) changes.email = next.email ?? null;
  // The old system's confirmation does not apply to an address that was set in Grantwell.
  const sameAddress = nameKey(next.email ?? '') === nameKey(user.email ?? '');
  if (sameAddress ? differs('verified') : differs('email')) changes.email_verified = next.verified ?? false;
  if (differs('roles')) {
    const [had, has] = [last.roles ?? [], next.roles ?? []];
    const kept = user.roles.filter((role) => has.includes(role) || !had.includes(role));
    const roles = [...new Set([...kept, ...has.filter((role) => !had.includes(role))])];
    checkRoles(roles, []);
    changes.roles = roles;
  }
  if (differs('claims'))
    changes.claims = checkClaims(mergeKeys(user.claims, last.claims, next.claims)) as UserChanges['claims'];
  if (differs('attributes'))
    changes.attributes = checked(
      'attributes',
      attributes,
      mergeKeys(user.attributes, last.attributes, next.attributes),
    );
  const disabledHere = user.disabled && !lockedUntil && last.shut !== 'always';
  if (!differs('shut') || disabledHere) return { changes, lockedUntil };
  changes.disabled = next.shut !== undefined;
  return { changes, lockedUntil: next.shut && next.shut !== 'always' ? new Date(next.shut) : null };
}
