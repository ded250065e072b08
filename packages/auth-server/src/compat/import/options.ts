import { z } from 'zod';
import { namesOf, plain } from './columns.ts';
import { isEncoding } from './files/text.ts';
import { USERS } from './tables.ts';

const FIELDS = namesOf(USERS);

/** Pairs such as `username=Login`, with commas between them. */
const columnMap = z.array(z.string()).transform((given, context) => {
  const map: Record<string, string> = {};
  for (const pair of given.flatMap((text) => text.split(','))) {
    const [name = '', column] = pair.split('=');
    const field = FIELDS.get(plain(name));
    if (field && column !== undefined) map[field] = column.trim();
    else context.addIssue(`must be FIELD=COLUMN, where FIELD is one of ${Object.keys(USERS.fields).join(', ')}`);
  }
  return map;
});

export const importOptions = z.object({
  file: z.string(),
  roles: z.string().optional(),
  userRoles: z.string().optional(),
  claims: z.string().optional(),
  columns: z
    .string()
    .transform((names) => names.split(',').map((name) => name.trim()))
    .optional(),
  map: columnMap.optional(),
  encoding: z.string().refine(isEncoding, 'must be an encoding, such as utf-8 or windows-1251').optional(),
  quotes: z.boolean().optional(),
  dateOrder: z.enum(['dmy', 'mdy']).optional(),
  bcryptEnhanced: z.boolean().optional(),
  dropBadEmails: z.boolean().optional(),
  skipBad: z.boolean().optional(),
  dryRun: z.boolean().optional(),
});

export type ImportOptions = z.output<typeof importOptions>;
