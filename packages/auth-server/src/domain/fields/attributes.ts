import type { PlacedFault } from '@grantwell/shared/parse';
import { z } from 'zod';
import { isObject } from './changes.ts';
import { jsonBytes } from './token-content.ts';

/** Bounded, because they are read with their user at every sign-in and refresh. */
const MOST_BYTES = 8 * 1024;
const DEEPEST = 16;

const isPlain = (value: unknown): value is object =>
  Array.isArray(value) || (isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value)));

/** The first value that Postgres would refuse, or that would not be read back as it was given. */
function firstFault(value: unknown, path: PropertyKey[]): PlacedFault | undefined {
  const fault = (detail: string) => ({ path, detail });
  if (value === null || typeof value === 'boolean') return undefined;
  if (typeof value === 'string') {
    return /[\0\p{Surrogate}]/u.test(value)
      ? fault('must not contain a NUL character or half a surrogate pair')
      : undefined;
  }
  if (typeof value === 'number') {
    // Parsing has rounded a larger number already, so an id of 64 bits would silently become another.
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER
      ? undefined
      : fault('is too large a number to keep exactly: give it as text');
  }
  if (!isPlain(value)) return fault('must be JSON');
  if (path.length >= DEEPEST) return { path: [], detail: `are limited to ${DEEPEST} levels of nesting` };
  for (const [key, inner] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    if (key === '__proto__') return fault('must not have a key named __proto__');
    const found = firstFault(key, path) ?? firstFault(inner, [...path, key]);
    if (found) return found;
  }
  return undefined;
}

/** A team's own data about a user. It is checked before zod copies it, since the copy would drop a `__proto__`. */
export const attributes = z.preprocess(
  (value, context) => {
    const fault = isObject(value) && firstFault(value, []);
    if (fault) context.addIssue({ code: 'custom', path: fault.path, message: fault.detail });
    return value;
  },
  z
    .record(z.string(), z.unknown(), 'must be a JSON object')
    .refine((value) => jsonBytes(value) <= MOST_BYTES, `are limited to ${MOST_BYTES / 1024} KiB of JSON`),
);
