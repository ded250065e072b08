import { attributes } from '../../domain/fields/attributes.ts';
import { isObject } from '../../domain/fields/changes.ts';
import { email, userId, username } from '../../domain/fields/names.ts';
import { USER_FIELDS } from '../../domain/fields/user-fields.ts';
import { TEXT_FIELDS, type TextField } from '../../domain/users/fields.ts';
import { endAhead } from './dates.ts';
import type { Row } from './files/source.ts';
import type { Note } from './findings.ts';
import type { ImportOptions } from './options.ts';
import { keycloakCredentials, type Password, readPassword } from './read-password.ts';
import { causeOf, checked, flagOf, idOf, jsonOf, nameOf, RowFault, textOf } from './values.ts';

export type Texts = { [Name in TextField]?: string | undefined };

/** One row of the old table, whatever its file looked like. Roles and claims are checked once all are gathered. */
export interface OldUser extends Texts {
  id: string | undefined;
  username: string;
  email: string | undefined;
  verified: boolean;
  /** `always`, or when a lock-out ends. */
  shut: string | undefined;
  roles: string[];
  claims: [type: string, value: unknown][];
  attributes: Record<string, unknown> | undefined;
  password: Password;
  notes: Note[];
}

/** .NET's DateTime.MaxValue is how an ASP.NET application disables a user. */
const NEVER = Date.UTC(9999, 0);

const KEYCLOAK_ROLES = /^(default-roles-.+|offline_access|uma_authorization)$/;

function readShut({ values }: Row, options: ImportOptions): string | undefined {
  const flag = (field: string) => flagOf(field, values[field]);
  if (flag('enabled') === false || ['disabled', 'deleted', 'locked'].some(flag)) return 'always';
  const text = flag('lockout_enabled') === false ? undefined : textOf('lockout_end', values.lockout_end);
  const end = text === undefined ? undefined : endAhead(text, options.dateOrder);
  return end && (end.getTime() >= NEVER ? 'always' : end.toISOString());
}

function readRoles({ values }: Row): string[] {
  const given = jsonOf('roles', values.roles) ?? [];
  const list = typeof given === 'string' ? given.split(',') : given;
  if (!Array.isArray(list)) throw new RowFault('roles: must be a list');
  return list.flatMap((role) => nameOf('roles', role) ?? []).filter((role) => !KEYCLOAK_ROLES.test(role));
}

function readClaims({ values }: Row): OldUser['claims'] {
  const given = jsonOf('claims', values.claims) ?? {};
  if (!isObject(given)) throw new RowFault('claims: must be a JSON object');
  return Object.entries(given);
}

function readAttributes({ values }: Row): OldUser['attributes'] {
  try {
    const given = jsonOf('attributes', values.attributes);
    return given === undefined ? undefined : checked('attributes', attributes, given);
  } catch (error) {
    throw new RowFault(`${causeOf(error)} (--map attributes= leaves them out)`);
  }
}

function readEmail({ values }: Row, options: ImportOptions, notes: Note[]): string | undefined {
  const text = textOf('email', values.email);
  try {
    return text && checked('email', email, text);
  } catch (error) {
    if (!options.dropBadEmails) throw new RowFault(`${causeOf(error)} (see --drop-bad-emails)`);
    notes.push({ kind: 'email_dropped', cause: causeOf(error) });
    return undefined;
  }
}

function readTexts(text: (field: string) => string | undefined): Texts {
  const texts: Texts = {};
  for (const name of TEXT_FIELDS) {
    const given = text(name) ?? (name === 'name' && [text('first_name'), text('last_name')].filter(Boolean).join(' '));
    texts[name] = given ? (checked(name, USER_FIELDS[name].input, given.replace(/\s+/g, ' ')) ?? undefined) : undefined;
  }
  return texts;
}

const hasAny = (value: unknown): boolean => typeof value === 'object' && Object.keys(value ?? {}).length > 0;

/** Throws a `RowFault`. `hasIds` says that the file has a column of ids, so that a row without one is faulty. */
export function readUser(row: Row, options: ImportOptions, hasIds: boolean): OldUser {
  const { values, fault } = row;
  if (fault) throw new RowFault(fault);
  const notes: Note[] = [];
  const text = (field: string) => nameOf(field, values[field]);
  const [id, address] = [idOf('id', values.id), readEmail(row, options, notes)];
  const user = {
    id: hasIds ? checked('id', userId, id) : undefined,
    username: checked('username', username, text('username') ?? address),
    email: address,
    verified: Boolean(flagOf('email_verified', values.email_verified) && address),
    ...readTexts(text),
    shut: readShut(row, options),
    roles: readRoles(row),
    claims: readClaims(row),
    attributes: readAttributes(row),
    password: readPassword(row, options, notes),
    notes,
  };
  if (user.shut)
    notes.push(user.shut === 'always' ? { kind: 'disabled' } : { kind: 'locked', cause: `until ${user.shut}` });
  if (address && !user.verified) notes.push({ kind: 'email_unconfirmed' });
  const factor = keycloakCredentials(row).some(({ type }) => typeof type === 'string' && /otp$|^webauthn/.test(type));
  if (flagOf('two_factor', values.two_factor) || factor) notes.push({ kind: 'two_factor' });
  if (hasAny(values.groups) || hasAny(values.client_roles)) {
    notes.push({ kind: 'role_left_out', cause: 'groups and client roles are not imported' });
  }
  return user;
}
