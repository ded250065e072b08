import { z } from 'zod';
import { clientChanges } from '../domain/clients/edit.ts';
import { conferrableRole, roleName, setOf } from '../domain/fields/schemas.ts';
import { apiChanges } from '../domain/tenants/apis.ts';
import { tenantChanges } from '../domain/tenants/edit.ts';
import { tenantId } from '../domain/tenants/settings.ts';
import { newUser } from '../domain/users/fields.ts';

/** A tenant without its lists. */
export const tenantEntry = tenantChanges.extend({ id: tenantId, disabled: z.boolean().optional() });

/** `password_hook` is how an export says that the hook keeps an account, and which of its roles the hook gave. */
export const userEntry = newUser
  .extend({ password_hook: z.strictObject({ roles: setOf(conferrableRole) }).optional() })
  .refine((user) => !user.password_hook || user.password === undefined, {
    path: ['password'],
    error: 'cannot be set beside password_hook',
  });

export type UserEntry = z.output<typeof userEntry>;

/** The whole file. A list may be null, which is how YAML reads a heading with nothing under it. */
export const configuration = z.strictObject({
  tenants: z.array(
    tenantEntry.extend({
      apis: z.array(apiChanges).nullish(),
      roles: z.array(roleName).nullish(),
      clients: z.array(clientChanges).nullish(),
      users: z.array(userEntry).nullish(),
    }),
  ),
});

const KINDS: Record<string, string> = {
  array: 'a list, such as [a, b]',
  boolean: 'true or false',
  int: 'a whole number',
  number: 'a number',
  object: 'a map of names and values',
  record: 'a map of names and values',
  string: 'text',
};

/** Words a type error for someone who writes YAML, without JavaScript's names for types. */
export function plainWords(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_value') return `must be one of ${issue.values.join(', ')}`;
  if (issue.code !== 'invalid_type') return undefined;
  if (issue.input === undefined) return 'is required';
  return `${issue.input === null ? 'is empty, and ' : ''}must be ${KINDS[issue.expected] ?? issue.expected}`;
}
