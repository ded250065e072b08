import { z } from 'zod';
import { attributes } from '../fields/attributes.ts';
import { changesTo, mapValues } from '../fields/changes.ts';
import { customClaims } from '../fields/custom-claims.ts';
import { email, nameKey, skeletonOf, userId, username } from '../fields/names.ts';
import { label, roleName, setOf } from '../fields/schemas.ts';

interface UserField {
  /** What input must be. Its default is what a new user has. */
  input: z.ZodType;
  /** What the JSON APIs promise. It is looser, because a stored value may be older than a rule. */
  output: z.ZodType;
  /** Whether users see it in their own profile. */
  shown?: true;
  /** Set for free text about the person: the console shows it under this label, and users may change their own. */
  label?: string;
  /** The scope that releases it to an app, and its claim's name (OpenID Connect Core §5.4). */
  claim?: [scope: string, name: string];
  /** The columns that are derived from it, for uniqueness or for search. */
  keys?: Record<string, (text: string) => string>;
  /** Other systems' names for its column, in lower case and without punctuation. */
  importedFrom: string;
}

const text = (input: z.ZodString) => ({ input: input.nullable().default(null), output: z.string().nullable() });
const flag = { input: z.boolean().default(false), output: z.boolean() };

/** A user's fields, each a column of `users`. The SQL, APIs, `apply`, console, importer and claims read this table. */
export const USER_FIELDS = {
  username: {
    input: username,
    output: z.string(),
    shown: true,
    claim: ['profile', 'preferred_username'],
    keys: { username_key: nameKey, username_look: skeletonOf },
    importedFrom: 'login loginname userlogin',
  },
  email: {
    ...text(email),
    shown: true,
    claim: ['email', 'email'],
    keys: { email_key: nameKey },
    importedFrom: 'emailaddress mail useremail',
  },
  email_verified: {
    ...flag,
    shown: true,
    claim: ['email', 'email_verified'],
    importedFrom: 'emailconfirmed isemailconfirmed isemailverified verified isverified confirmed isconfirmed',
  },
  name: {
    ...text(label),
    shown: true,
    label: 'Full name',
    claim: ['profile', 'name'],
    // Normalizing can lengthen a name beyond what an index takes.
    keys: { name_key: (name: string) => [...nameKey(name)].slice(0, 200).join('') },
    importedFrom: 'fullname displayname',
  },
  roles: {
    input: setOf(roleName).default([]),
    output: z.array(z.string()),
    shown: true,
    claim: ['profile', 'roles'],
    importedFrom: 'role rolename rolenames realmroles',
  },
  claims: { input: customClaims.default({}), output: z.record(z.string(), z.unknown()), importedFrom: '' },
  attributes: { input: attributes.default({}), output: z.record(z.string(), z.unknown()), importedFrom: '' },
  disabled: { ...flag, importedFrom: 'isdisabled blocked isblocked banned isbanned suspended issuspended' },
} satisfies Record<string, UserField>;

type Table = typeof USER_FIELDS;
type Having<Part> = { [Name in keyof Table]: Part extends keyof Table[Name] ? Name : never }[keyof Table];
export type UserFields = { [Name in keyof Table]: z.output<Table[Name]['output']> };
export type TextField = Having<'label'>;

export const FIELDS = Object.entries(USER_FIELDS) as [keyof Table, UserField][];
export const TEXT_FIELDS = FIELDS.flatMap(([name, { label }]) => (label ? (name as TextField) : []));

/** One part of each field, such as its `input`. With `only`, of just the fields that have that other part. */
export function partOfFields<Part extends keyof UserField, Only extends keyof UserField = Part>(
  part: Part,
  only?: Only,
) {
  const parts = mapValues<UserField>(USER_FIELDS, (field) => (!only || field[only] ? field[part] : undefined));
  return parts as { [Name in Having<Only>]: Table[Name][Part & keyof Table[Name]] };
}

/** What is left out stays as it is. `null` takes a value away. */
export const userChanges = z.strictObject(changesTo(partOfFields('input')));
export const newUser = userChanges.extend({ id: userId.optional(), username, password: z.string().optional() });
export type UserChanges = z.output<typeof userChanges>;
export type NewUser = z.output<typeof newUser>;

/** A user in the words of the configuration file and the JSON APIs. */
export const describeUser = (user: UserFields & { id: string }) =>
  ({ id: user.id, ...Object.fromEntries(FIELDS.map(([name]) => [name, user[name]])) }) as typeof user;

/** The names of the columns that `columnsOf` fills. */
export const COLUMNS = FIELDS.flatMap(([name, { keys = {} }]) => [name, ...Object.keys(keys)]);

/** The columns that store these fields: their own, and those that are derived from them. */
export function columnsOf(user: UserFields): Record<string, unknown> {
  const columns = FIELDS.flatMap(([name, { keys = {} }]) => [
    [name, user[name]],
    ...Object.entries(keys).map(([column, derive]) => [column, user[name] ? derive(String(user[name])) : null]),
  ]);
  return Object.fromEntries(columns);
}
