import { z } from 'zod';
import { changesTo, mapValues } from '../fields/changes.ts';
import { userId, username } from '../fields/names.ts';
import { USER_FIELDS, type UserField } from '../fields/user-fields.ts';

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
