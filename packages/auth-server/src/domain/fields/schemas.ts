import { z } from 'zod';

/** One line of text for people to read. */
export const label = z
  .string()
  .trim()
  .min(1, 'must not be empty')
  .max(200, 'is limited to 200 characters')
  .regex(/^[^\p{Cc}\p{Surrogate}\u2028\u2029\u202A-\u202E\u2066-\u2069]*$/u, 'must not contain control characters');

export const jsonObject = z.record(z.string(), z.unknown(), 'The body must be a JSON object.');

/** An id that can stand in a URL's path, or be a label of a host name. */
export const slug = z
  .string()
  .regex(/^[a-z0-9][a-z0-9-]{0,62}$/, 'must be up to 63 lower-case letters, digits and hyphens');

export const wholeNumber = (min: number, max: number, what = 'a whole number') => {
  const expected = `must be ${what} from ${min} to ${max}`;
  return z.int(expected).min(min, expected).max(max, expected);
};

export const seconds = (min: number, max: number) => wholeNumber(min, max, 'a whole number of seconds');

/** A list without repeats, in the order given. */
export const setOf = <Item extends z.ZodType>(item: Item) =>
  z
    .array(item)
    .max(200, 'is limited to 200 entries')
    .overwrite((items) => [...new Set(items)]);

/** No comma, because roles are joined by commas in headers and files. */
export const roleName = label.max(100, 'is limited to 100 characters').regex(/^[^,]*$/, 'must not contain a comma');

export const ADMIN_ROLE = 'grantwell-admin';

/** A role that a sign-up, an import, a provider or a directory may give. */
export const conferrableRole = roleName.refine(
  (role) => role !== ADMIN_ROLE,
  `cannot be ${ADMIN_ROLE}, which only an administrator or the command can give`,
);

/** RFC 6749 §3.3. */
export const scopeName = z.string().regex(/^[!#-[\]-~]{1,200}$/, 'must be printable ASCII with no space, " or \\');

/** No colon, plus or percent sign, so that an id reads the same in Basic whether it was encoded or not. */
export const clientId = z.string().regex(/^[\w.~@-]{1,128}$/, 'must be up to 128 letters, digits and . _ ~ @ -');

export function scopesOf(scope: string): string[] {
  return [...new Set(scope.split(' ').filter(Boolean))];
}
