import { isDeepStrictEqual } from 'node:util';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import { changesTo, isObject, mapValues, overlay } from './changes.ts';
import { forFirstRelease, IN_PLACE_OF_UNKNOWN } from './known-to-0.1.0.ts';

/** Two columns. `settings` holds what 0.1.0 can read, and `newer_settings` the whole of each value that it cannot. */
export type StoredSettings = Record<'settings' | 'newer_settings', Record<string, unknown>>;

export const NO_SETTINGS: StoredSettings = { settings: {}, newer_settings: {} };

/** SQL for a row's `StoredSettings`, as one JSON value. */
export const STORED = `json_build_object('settings', settings, 'newer_settings', newer_settings)`;

/** Leaves out the keys and choices of a later release, and fills in defaults. Only a value of the wrong type throws. */
function understood(schema: z.core.$ZodType, value: unknown, path: string): unknown {
  if (schema instanceof z.ZodDefault)
    return (value === undefined ? value : understood(schema.unwrap(), value, path)) ?? schema.parse(undefined);
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodNullable)
    return value === undefined || value === null ? value : understood(schema.unwrap(), value, path);
  const isChoice = schema instanceof z.ZodEnum;
  if (isChoice && typeof value === 'string') return schema.safeParse(value).data ?? IN_PLACE_OF_UNKNOWN[path];
  if (schema instanceof z.ZodArray && Array.isArray(value))
    return value.flatMap((item) => understood(schema.element, item, path) ?? []);
  if (schema instanceof z.ZodObject && schema.def.catchall instanceof z.ZodNever && isObject(value)) {
    return mapValues(schema.shape, (field, key) => understood(field, value[key], `${path}.${key}`));
  }
  const mistyped = isChoice || z.safeParse(schema, value).error?.issues.some(({ code }) => code === 'invalid_type');
  if (mistyped) throw new Error(`the stored setting ${path} has a value of the wrong type`);
  return value;
}

/** A new value, with those parts of the `stored` one that are not `known` here. List entries match by id or DN. */
function withUnknown(value: unknown, stored: unknown, known: unknown): unknown {
  if (Array.isArray(value) && Array.isArray(stored) && Array.isArray(known)) {
    const idOf = (item: unknown) => isObject(item) && (item.id ?? item.dn);
    const twin = (list: unknown[], item: unknown) => list.find((one) => idOf(one) && idOf(one) === idOf(item));
    const choices = stored.filter((item) => typeof item === 'string' && !known.includes(item));
    return [...value.map((item) => withUnknown(item, twin(stored, item), twin(known, item))), ...choices];
  }
  if (!isObject(value) || !isObject(stored) || !isObject(known)) return value;
  const unknown = mapValues(stored, (inner, key) => (Object.hasOwn(known, key) ? undefined : inner));
  return { ...unknown, ...mapValues(value, (inner, key) => withUnknown(inner, stored[key], known[key])) };
}

/** Reads and changes one kind of settings so that nodes of older and of newer releases can share the rows. */
export function settingsFormat<Schema extends z.ZodObject>(kind: 'tenant' | 'api' | 'client', schema: Schema) {
  const input = z.strictObject(changesTo(schema.shape));
  const older = (values: object) => forFirstRelease(kind, values) as Record<string, unknown>;

  /** Leaves out each setting that a node of 0.1.0 has changed since, so that its change holds. */
  function newerInForce({ settings, newer_settings: newer }: StoredSettings): Record<string, unknown> {
    const shared = older(newer);
    return mapValues(newer, (value, key) => (isDeepStrictEqual(shared[key], settings[key]) ? value : undefined));
  }
  /** What was set, with no defaults. */
  const given = (stored: StoredSettings) => ({ ...stored.settings, ...newerInForce(stored) });
  const read = (stored: StoredSettings) => understood(schema, given(stored), kind) as z.output<Schema>;

  /** Validates the changes, and nothing else. `null` clears a setting. */
  function change(stored: StoredSettings, changes: object): StoredSettings {
    const [before, known] = [given(stored), read(stored)];
    const values = mapValues(parseInput(input, changes), (value, key) => withUnknown(value, before[key], known[key]));
    const shared = older(values);
    const newer = mapValues(values, (value, key) => (isDeepStrictEqual(value, shared[key]) ? null : value));
    const cleared = mapValues(values, () => null);
    return {
      settings: overlay(stored.settings, { ...cleared, ...shared }),
      newer_settings: overlay(newerInForce(stored), newer),
    };
  }
  return { given, read, change };
}
