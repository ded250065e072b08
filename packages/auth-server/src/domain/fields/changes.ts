import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A key whose new value is `undefined` is left out. */
export function mapValues<Value>(object: Record<string, Value>, change: (value: Value, key: string) => unknown) {
  const entries = Object.entries(object).map(([key, value]) => [key, change(value, key)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export const withoutUndefined = (object: Record<string, unknown>) => mapValues(object, (value) => value);

type Undefaulted<Field> = Field extends z.ZodDefault<infer Inner> ? Inner : Field;

/** The same fields, each optional and with no default: what is left out of a change stays as it is. */
export function changesTo<Shape extends Record<string, z.ZodType>>(shape: Shape) {
  return mapValues(shape, (field) => z.optional(field instanceof z.ZodDefault ? field.unwrap() : field)) as {
    [Name in keyof Shape]: z.ZodOptional<Extract<Undefaulted<Shape[Name]>, z.ZodType>>;
  };
}

/** Lays a change over what is stored. `null` takes a value away. */
export const overlay = (stored: object, changes: Record<string, unknown>): Record<string, unknown> =>
  mapValues({ ...stored, ...withoutUndefined(changes) }, (value) => value ?? undefined);

/** Sets the top-level keys that are named, and removes those named with `null`. Others stay, even if they are `null`. */
export const withKeysChanged = (stored: Record<string, unknown>, changes: Record<string, unknown>) =>
  mapValues({ ...stored, ...changes }, (value, key) => (changes[key] === null ? undefined : value));

/** The names of the fields whose values differ. */
export function differences(before: object, later: object): string[] {
  const [a, b] = [new Map(Object.entries(before)), new Map(Object.entries(later))];
  return [...new Set([...a.keys(), ...b.keys()])].filter((name) => !isDeepStrictEqual(a.get(name), b.get(name)));
}

/** What saving something did. `changed` names the fields, and is empty if all was as asked already. */
export interface Saved {
  created: boolean;
  changed: string[];
}
